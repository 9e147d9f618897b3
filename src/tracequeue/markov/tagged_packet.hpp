#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "tracequeue/markov/arrival_phases.hpp"
#include "tracequeue/markov/priority_states.hpp"

namespace tracequeue {

struct PacketTimes {
    ErlangMixture wait;
    ErlangMixture response;
};

/// The distributions of a delivered packet's times in a priority queue, from following one packet tick by
/// tick. `offered_rates` are those at which its flow finds each state of the queue in each phase. There are
/// none if that would take more than about a second.
std::optional<PacketTimes> follow_packet(const QueueModel& model, const PriorityStates& states,
                                         const ArrivalPhases& phases, std::size_t class_index,
                                         const std::vector<double>& offered_rates);

}  // namespace tracequeue
