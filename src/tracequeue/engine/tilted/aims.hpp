#pragma once

#include "tracequeue/analysis/backlog/tilt_plan.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

/// Each copy's offset is drawn in proportion to exp(s * what it sent in one window before an instant).
struct Tilt {
    std::size_t measure;
    std::size_t window;
    double s;      ///< A flow that does not fill the buffer has none.
    double share;  ///< Of the samples.
};

/// The likeliest ways in which some flows fill a buffer, by Chernoff's bound for each length of window.
class Aims {
public:
    /// What a tilt counts: bytes, or for a buffer of packets also the number of those that wait.
    struct Measure {
        std::vector<TiltWindow> windows;
        std::vector<double> levels;  ///< Rising.
    };

    /// `flows` are all of the link's, of which some `fill` the buffer. No window is longer than `longest`.
    /// A class that is overtaken also waits for what other buffers hold.
    Aims(const Mix& flows, const std::vector<bool>& fill, double link, QueueSize buffer, bool is_overtaken,
         Time longest);

    [[nodiscard]] const std::vector<Measure>& measures() const { return measures_; }

    [[nodiscard]] bool is_tilted(std::size_t flow) const { return mix_.shares[flow].copies > 0; }

    /// Whether the chance of a full buffer is more than negligible.
    [[nodiscard]] bool may_fill_buffer() const;

    /// The past that holds the likeliest ways to a full buffer and to the backlogs of the reported
    /// percentiles.
    [[nodiscard]] Time least_past() const;

    /// The past that holds those to every backlog whose chance is not negligible.
    [[nodiscard]] Time most_past() const;

    /// The backlog in bytes above which so long a past is too short, or infinity.
    [[nodiscard]] double highest_backlog(Time past) const;

    /// Toward a full buffer and the backlogs below it, in order of measure and window.
    [[nodiscard]] std::vector<Tilt> tilts(Time past) const;

private:
    [[nodiscard]] Time past_for(const Measure& measure, double level) const;
    [[nodiscard]] Time past_down_to(double exponent) const;

    Mix mix_;  ///< Without the copies that are not tilted.
    double link_;
    double limit_ = 0;  ///< The buffer in bytes, with packets of the mean size.
    std::vector<Measure> measures_;
};

}  // namespace tracequeue
