#pragma once

#include <algorithm>
#include <cstdint>

#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// The packet that sets the step: the largest, unless a model's unbounded sizes make that meaningless.
inline std::uint32_t step_packet_of(const std::vector<Flow>& flows) {
    std::uint32_t largest = 1;
    for (const Flow& flow : flows) {
        const double typical = 2 * flow.bytes_per_second() / flow.packets_per_second();
        const std::uint32_t own = flow.traffic->largest_packet();
        largest = std::max(
            largest, flow.traffic->trace() || own < 4 * typical ? own : static_cast<std::uint32_t>(typical));
    }
    return largest;
}

/// Lindley's recursion over fixed steps: the bytes that arrive in a step flow in evenly through it.
class FluidQueue {
public:
    /// A step is the time that `largest_packet` takes on the link.
    FluidQueue(BitRate rate, std::uint32_t largest_packet, double room_bytes)
        : step_(std::max(Time{1}, from_ns(largest_packet / rate.bytes_per_ns()))),
          served_(rate.bytes_per_ns() * to_ns(step_)),
          room_(room_bytes),
          step_end_(step_) {}

    [[nodiscard]] Time step() const { return step_; }
    [[nodiscard]] double served_in_a_step() const { return served_; }

    /// At the start of the current step.
    [[nodiscard]] double backlog() const { return backlog_; }

    /// Adds to the current step, unless the buffer would overflow by its end.
    bool add(std::uint32_t bytes) {
        const bool fits = backlog_ + arrived_ + bytes - served_ <= room_;
        arrived_ += fits ? bytes : 0;
        return fits;
    }

    /// Ends each step before `now` and calls `see(end of step, bytes that arrived, backlog, steps)`.
    /// A run of steps without arrivals or backlog is one call.
    template <typename See>
    void advance_to(Time now, See see) {
        while (step_end_ <= now) {
            const Time::rep steps = backlog_ + arrived_ > 0 ? 1 : (now - step_end_) / step_ + 1;
            backlog_ = std::max(0.0, backlog_ + arrived_ - served_);
            step_end_ += steps * step_;
            see(step_end_ - step_, arrived_, backlog_, steps);
            arrived_ = 0;
        }
    }

private:
    Time step_;
    double served_;
    double room_;
    Time step_end_;
    double backlog_ = 0;
    double arrived_ = 0;
};

}  // namespace tracequeue
