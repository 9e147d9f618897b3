#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue {

struct ChainSize {
    double states = 0;
    double level_states = 0;  ///< The states that share one length of the longest queue.
};

/// What a priority queue can hold: the packets of each class, and whose is in service. State 0 is the idle
/// link, and every departure leads to a lower state.
class PriorityStates {
public:
    struct Arrival {
        Admission admission;
        std::size_t next = 0;  ///< The state if it is let in.
    };

    explicit PriorityStates(const QueueModel& model);

    static ChainSize size_of(const QueueModel& model);

    [[nodiscard]] std::size_t size() const { return keys_.size(); }

    [[nodiscard]] std::size_t in_system(std::size_t state, std::size_t class_index) const {
        return keys_[state] / strides_[class_index] % (capacities_[class_index] + 1) +
               (!counts_served_ && serves(state, class_index) ? 1 : 0);
    }

    [[nodiscard]] bool serves(std::size_t state, std::size_t class_index) const {
        return state > 0 && served_class(state) == class_index;
    }

    /// Class 0 for the idle link.
    [[nodiscard]] std::size_t served_class(std::size_t state) const {
        return state > 0 ? keys_[state] % (strides_.size() + 1) - 1 : 0;
    }

    [[nodiscard]] std::size_t in_buffer(std::size_t state, std::size_t class_index) const {
        return in_system(state, class_index) - (serves(state, class_index) ? 1 : 0);
    }

    [[nodiscard]] const Arrival& arrival(std::size_t state, std::size_t class_index) const {
        return arrivals_[state * strides_.size() + class_index];
    }

    [[nodiscard]] std::size_t after_departure(std::size_t state) const { return departures_[state]; }

    /// The figures that follow from the share of time in each state, and from each flow's rate of arrivals
    /// that find each state. Pre-emption's effects on waits and its push-out are left to the caller.
    [[nodiscard]] QueueSolution summarise(const std::vector<double>& time_shares,
                                          const std::vector<std::vector<double>>& offered_rates) const;

private:
    using Counts = std::vector<std::size_t>;

    void list_states(std::size_t depth, Counts& counts);
    [[nodiscard]] bool is_possible(const Counts& counts, std::size_t served) const;
    [[nodiscard]] Counts counts_of(std::size_t state) const;
    [[nodiscard]] std::uint64_t key_of(const Counts& counts, std::size_t served) const;
    [[nodiscard]] std::size_t state_of(const Counts& counts, std::size_t served) const;
    [[nodiscard]] Arrival find_arrival(std::size_t state, std::size_t class_index) const;
    [[nodiscard]] Population population_of(const std::vector<double>& time_shares, std::size_t first_class,
                                           std::size_t end_class) const;
    void add_top_wait(const std::vector<double>& offered_rates, Performance& performance) const;

    const QueueModel& model_;
    /// Whether a key's counts include the packet in service. Without pre-emption they do not, so that there
    /// too the lowest class's count falls only while no other class waits, which keeps the solver's rows
    /// sparse.
    bool counts_served_;
    std::vector<std::size_t> capacities_;
    std::vector<std::uint64_t> strides_;
    std::vector<std::uint64_t> keys_;  ///< Rising. Each holds the counts and the served class as digits.
    std::vector<Arrival> arrivals_;
    std::vector<std::size_t> departures_;
};

}  // namespace tracequeue
