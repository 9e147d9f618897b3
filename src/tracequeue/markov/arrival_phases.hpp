#pragma once

#include <cstddef>
#include <vector>

#include "tracequeue/markov/chain.hpp"
#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue {

/// The number of ways to choose `k` of `n`, for small k.
double binomial_coefficient(double n, std::size_t k);

/// Independent MMPP flows as one Markov chain. A phase says how many copies of each flow are in each state.
class ArrivalPhases {
public:
    explicit ArrivalPhases(const std::vector<FlowModel>& flows);

    /// How many phases the flows would have.
    static double count_of(const std::vector<FlowModel>& flows);

    [[nodiscard]] std::size_t size() const { return changes_.size(); }
    [[nodiscard]] double flow_rate(std::size_t flow, std::size_t phase) const {
        return flow_rates_[flow][phase];
    }
    [[nodiscard]] double class_rate(std::size_t index, std::size_t phase) const {
        return class_rates_[index][phase];
    }

    /// Adds the changes of phase, in a chain whose state `first` is phase 0.
    void add_changes(std::size_t phase, std::size_t first, Transitions& out) const;

private:
    std::vector<Transitions> changes_;
    std::vector<std::vector<double>> flow_rates_;
    std::vector<std::vector<double>> class_rates_;
};

}  // namespace tracequeue
