#include "tracequeue/markov/priority_states.hpp"

#include <algorithm>
#include <numeric>

#include "tracequeue/markov/arrival_phases.hpp"

namespace tracequeue {
namespace {

bool preempts(const QueueModel& model) {
    return model.discipline == ServiceOrder::preemptive_resume;
}

/// The class whose length is the chain's level. The lowest is much the cheapest, since it is seldom served,
/// unless another has a far longer queue.
std::size_t level_class(const QueueModel& model) {
    const auto longest = std::ranges::max_element(model.classes, {}, &ClassModel::buffer);
    return longest->buffer / 2 > model.classes.back().buffer
               ? static_cast<std::size_t>(longest - model.classes.begin())
               : model.classes.size() - 1;
}

std::size_t total_of(const std::vector<std::size_t>& counts) {
    return std::accumulate(counts.begin(), counts.end(), std::size_t{0});
}

/// The highest class that has a packet, or 0.
std::size_t first_present(const std::vector<std::size_t>& counts) {
    const auto found = std::ranges::find_if(counts, [](std::size_t count) { return count > 0; });
    return found == counts.end() ? 0 : static_cast<std::size_t>(found - counts.begin());
}

void add_at(CountDistribution& distribution, std::size_t count, double share) {
    distribution.resize(std::max(distribution.size(), count + 1));
    distribution[count] += share;
}

}  // namespace

ChainSize PriorityStates::size_of(const QueueModel& model) {
    const std::size_t classes = model.classes.size();
    if (model.shared_buffer) {
        // With pre-emption the counts tell who is served; without, the waiting packets go with any class.
        const double packets = static_cast<double>(model.classes.front().buffer) + (preempts(model) ? 1 : 0);
        const double served = preempts(model) ? 1 : static_cast<double>(classes);
        const double places = packets + static_cast<double>(classes);
        return {served * binomial_coefficient(places, classes) + (preempts(model) ? 0 : 1),
                served * binomial_coefficient(places - 1, classes - 1)};
    }
    double states = 1;
    for (std::size_t served = 0; served < classes; ++served) {
        double product = 1;
        for (std::size_t other = preempts(model) ? served : 0; other < classes; ++other) {
            product *= static_cast<double>(model.classes[other].buffer) + 1;
        }
        states += product;
    }
    return {states, states / (static_cast<double>(model.classes[level_class(model)].buffer) + 1)};
}

PriorityStates::PriorityStates(const QueueModel& model)
    : model_(model), counts_served_(preempts(model)), strides_(model.classes.size()) {
    for (const ClassModel& one : model.classes) {
        capacities_.push_back(one.buffer + (model.as_published ? 0 : 1));
    }
    std::vector<std::size_t> order(model.classes.size());  // From the least significant digit up.
    std::iota(order.begin(), order.end(), 0);
    std::swap(order[level_class(model)], order.back());
    std::uint64_t stride = order.size() + 1;
    for (const std::size_t index : order) {
        strides_[index] = stride;
        stride *= capacities_[index] + 1;
    }
    Counts counts(order.size());
    list_states(order.size(), counts);
    std::ranges::sort(keys_);
    for (std::size_t state = 0; state < size(); ++state) {
        for (std::size_t index = 0; index < order.size(); ++index) {
            arrivals_.push_back(find_arrival(state, index));
        }
        counts = counts_of(state);
        counts[served_class(state)] -= state > 0 ? 1 : 0;
        departures_.push_back(state_of(counts, first_present(counts)));
    }
}

void PriorityStates::list_states(std::size_t depth, Counts& counts) {
    if (depth == 0) {
        for (std::size_t served = 0; served < counts.size(); ++served) {
            if (is_possible(counts, served)) {
                keys_.push_back(key_of(counts, served));
            }
        }
        return;
    }
    const std::size_t index = depth - 1;
    const std::size_t room = capacities_[index] - (model_.shared_buffer ? total_of(counts) : 0);
    for (counts[index] = 0; counts[index] <= room; ++counts[index]) {
        list_states(depth - 1, counts);
    }
    counts[index] = 0;
}

bool PriorityStates::is_possible(const Counts& counts, std::size_t served) const {
    if (served != first_present(counts) && (preempts(model_) || counts[served] == 0)) {
        return false;
    }
    for (std::size_t index = 0; index < counts.size(); ++index) {
        if (index != served && counts[index] > model_.classes[index].buffer) {
            return false;
        }
    }
    return true;
}

PriorityStates::Counts PriorityStates::counts_of(std::size_t state) const {
    Counts counts(strides_.size());
    for (std::size_t index = 0; index < counts.size(); ++index) {
        counts[index] = in_system(state, index);
    }
    return counts;
}

std::uint64_t PriorityStates::key_of(const Counts& counts, std::size_t served) const {
    if (counts[served] == 0) {
        return 0;
    }
    return std::inner_product(counts.begin(), counts.end(), strides_.begin(), std::uint64_t{served + 1}) -
           (counts_served_ ? 0 : strides_[served]);
}

std::size_t PriorityStates::state_of(const Counts& counts, std::size_t served) const {
    return static_cast<std::size_t>(std::ranges::lower_bound(keys_, key_of(counts, served)) - keys_.begin());
}

PriorityStates::Arrival PriorityStates::find_arrival(std::size_t state, std::size_t class_index) const {
    Counts counts = counts_of(state);
    const std::size_t served = served_class(state);
    const bool takes_over = state == 0 || (preempts(model_) && class_index < served);
    Admission admission;
    if (state > 0 && (model_.shared_buffer || !takes_over)) {
        const std::size_t held = model_.shared_buffer ? total_of(counts) : counts[class_index];
        const bool includes_served = model_.shared_buffer || class_index == served;
        admission =
            model_.classes[class_index].admission(held - (includes_served && !model_.as_published ? 1 : 0));
    }
    if (admission.accepted == 0) {
        return {admission, state};
    }
    if (state > 0 && takes_over && counts[served] > model_.classes[served].buffer) {
        --counts[served];  // The pre-empted packet pushes the last one out of its queue.
    }
    ++counts[class_index];
    return {admission, state_of(counts, takes_over ? class_index : served)};
}

Population PriorityStates::population_of(const std::vector<double>& time_shares, std::size_t first_class,
                                         std::size_t end_class) const {
    Population population;
    for (std::size_t state = 0; state < size(); ++state) {
        std::size_t present = 0;
        std::size_t waiting = 0;
        for (std::size_t index = first_class; index < end_class; ++index) {
            present += in_system(state, index);
            waiting += in_buffer(state, index);
        }
        add_at(population.in_system, present, time_shares[state]);
        add_at(population.in_buffer, waiting, time_shares[state]);
        population.utilization += present > waiting ? time_shares[state] : 0;
    }
    population.utilization = std::min(1.0, population.utilization);
    population.mean_in_system = mean_of(population.in_system);
    population.mean_in_buffer = mean_of(population.in_buffer);
    return population;
}

/// Nothing overtakes the highest class, so its wait is the work that an arrival finds ahead of it.
void PriorityStates::add_top_wait(const std::vector<double>& offered_rates, Performance& performance) const {
    const double own_rate = model_.classes.front().service_rate;
    bool is_erlang = true;
    performance.wait_s = 0;
    for (std::size_t state = 0; state < size(); ++state) {
        const double share =
            offered_rates[state] * arrival(state, 0).admission.accepted / performance.throughput_pps;
        const bool is_blocked = served_class(state) > 0 && !preempts(model_);
        const double blocker_rate = model_.classes[served_class(state)].service_rate;
        is_erlang = is_erlang && (!is_blocked || blocker_rate == own_rate);
        add_at(performance.wait.terms, in_system(state, 0) + (is_blocked ? 1 : 0), share);
        performance.wait_s += share * (static_cast<double>(in_system(state, 0)) / own_rate +
                                       (is_blocked ? 1 / blocker_rate : 0));
    }
    if (!is_erlang) {
        performance.wait.terms.clear();
    }
    performance.wait.mean_term = 1 / own_rate;
    performance.response = performance.wait.with_one_more_term();
}

QueueSolution PriorityStates::summarise(const std::vector<double>& time_shares,
                                        const std::vector<std::vector<double>>& offered_rates) const {
    QueueSolution solution{size(), population_of(time_shares, 0, model_.classes.size()), {}, {}};
    for (std::size_t index = 0; index < model_.classes.size(); ++index) {
        solution.classes.push_back(population_of(time_shares, index, index + 1));
    }
    std::vector<double> class_throughputs(model_.classes.size());
    for (std::size_t flow = 0; flow < model_.flows.size(); ++flow) {
        const std::size_t index = model_.flows[flow].class_index;
        Performance& performance = solution.flows.emplace_back();
        for (std::size_t state = 0; state < size(); ++state) {
            performance.add_arrivals(offered_rates[flow][state], arrival(state, index).admission);
        }
        class_throughputs[index] += performance.throughput_pps;
    }
    for (std::size_t flow = 0; flow < model_.flows.size(); ++flow) {
        const std::size_t index = model_.flows[flow].class_index;
        Performance& performance = solution.flows[flow];
        if (performance.throughput_pps <= 0) {
            continue;
        }
        performance.wait_s =
            solution.classes[index].mean_in_buffer / class_throughputs[index];  // Little's law
        if (index == 0) {
            add_top_wait(offered_rates[flow], performance);
        }
        performance.service_s = 1 / model_.classes[index].service_rate;
        performance.response_s = performance.wait_s + performance.service_s;
    }
    return solution;
}

}  // namespace tracequeue
