#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <vector>

namespace tracequeue {

struct Transition {
    /// The target of a transition that leaves the chain.
    static constexpr std::size_t outside = std::numeric_limits<std::size_t>::max();

    std::size_t to = 0;
    double rate = 0;
};

using Transitions = std::vector<Transition>;

/// A Markov chain, stated by the transitions out of each state. A discrete chain gives probabilities for
/// rates. Transitions to the same target add up, and those from a state to itself are ignored.
///
/// Number the states so that transitions stay near: time and memory grow with the longest step.
struct Chain {
    std::size_t states = 0;
    std::function<void(std::size_t from, Transitions& out)> add_transitions;
};

/// The stationary distribution of a chain in which every state leads to state 0.
///
/// This is Grassmann, Taksar and Heyman's elimination. It never subtracts, so no probability is negative
/// and each has a small relative error, down to about 1e-290. Smaller ones may come out as 0.
std::vector<double> stationary_distribution(const Chain& chain);

/// The mean number of visitors in each state of a chain that they enter at the given rates and all leave
/// for `Transition::outside`. By the same elimination.
std::vector<double> mean_visitors(const Chain& chain, std::vector<double> entry_rates);

}  // namespace tracequeue
