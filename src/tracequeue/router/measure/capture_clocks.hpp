#pragma once

#include "tracequeue/net/sink/delay_floor.hpp"
#include "tracequeue/router/measure/routes.hpp"

namespace tracequeue {

/// Tells the clocks' difference from the router's delay, by the packets that met no queue.
class CaptureClocks {
public:
    CaptureClocks(const CaptureSide& first, const Matching& matching, const Routes& routes, Clocks mode);

    [[nodiscard]] bool are_shared() const { return are_shared_; }
    [[nodiscard]] double skew() const { return skew_; }

    /// What the second clock is ahead at the start, with any delay that cannot be told from it.
    [[nodiscard]] double offset_s() const { return offset_s_; }

    /// The delay of a packet that meets no queue, as far as it is known.
    [[nodiscard]] double least_delay_ns(Heading heading) const {
        return least_delay_ns_[static_cast<std::size_t>(heading)];
    }

    /// `Pairing::lag_ns` of such a packet, at a time of the first capture.
    [[nodiscard]] double floor_lag_ns(Heading heading, Time time) const {
        const double floor = lines_[static_cast<std::size_t>(heading)][part_of(time)].at(time - start_);
        return heading == Heading::forward ? floor : -floor;
    }

private:
    [[nodiscard]] std::size_t part_of(Time time) const {
        return std::min(static_cast<std::size_t>(std::max(time - start_, Time::zero()) / part_),
                        lines_[0].size() - 1);
    }

    void fit_lines(std::size_t heading, const std::vector<DelayFloor>& floors);

    Time start_;
    Time part_;  ///< Skew wanders, so each part of a long capture has its own line.
    std::array<std::vector<DelayFloor::Line>, 2> lines_;
    std::array<double, 2> least_delay_ns_{};
    bool are_shared_ = false;
    double skew_ = 0;
    double offset_s_ = 0;
};

}  // namespace tracequeue
