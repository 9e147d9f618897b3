#pragma once

#include "tracequeue/engine/sampled/sampled_interval.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// Poisson arrivals see time averages. So what a Poisson flow suffers is what one more packet would have
/// suffered at any instant, and in one first-in first-out queue that follows from the other packets'
/// outcomes.
bool suits_virtual_probes(const Scenario& scenario, const Flow& flow);

/// Tells the outcome of one more packet in a sampled interval that has been run, without disturbing it.
class VirtualProbes {
public:
    VirtualProbes(const SampledInterval& interval, const Hop& hop);

    /// `next` is the position of the first packet at or after `time`.
    [[nodiscard]] SampledInterval::Outcome outcome_at(Time time, std::size_t next, std::uint32_t size) const;

    [[nodiscard]] SampledInterval::Outcome outcome_at(Time time, std::uint32_t size) const {
        return outcome_at(time, interval_.first_from(time), size);
    }

private:
    [[nodiscard]] bool has_room(Time time, std::size_t next, std::uint32_t size) const;

    const SampledInterval& interval_;
    const Hop& hop_;
    // With a finite buffer, for each packet: when it and all before it have left the queue, and all that
    // waited before it.
    std::vector<Time> left_;
    std::vector<Occupancy> waited_;
};

}  // namespace tracequeue
