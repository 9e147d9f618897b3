#pragma once

#include <optional>

#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue {

/// The distribution of the time to a flow's next packet, at one point.
struct GapPoint {
    double survival = 1;
    double density = 0;
};

/// The time to the next packet of a Poisson or a session flow, by section III of Iftikhar et al.
class SessionGaps {
public:
    explicit SessionGaps(const FlowModel& flow);

    /// From one of the flow's own packets, when at least one session is running.
    [[nodiscard]] GapPoint after_own_packet(double seconds) const;

    /// From a moment that says nothing about the flow, such as another flow's packet.
    [[nodiscard]] GapPoint from_any_moment(double seconds) const;

    [[nodiscard]] double mean_rate_pps() const { return mean_rate_pps_; }

    /// A rate that bounds how fast the distributions change.
    [[nodiscard]] double fastest_rate() const;

    /// Where the densities have a corner, or 0.
    [[nodiscard]] double corner_s() const { return sessions_ ? sessions_->min_duration_s : 0; }

private:
    std::optional<SessionsSource> sessions_;
    double mean_rate_pps_ = 0;
};

}  // namespace tracequeue
