#include <algorithm>

#include "tracequeue/markov/arrival_phases.hpp"
#include "tracequeue/markov/chain.hpp"
#include "tracequeue/markov/priority_states.hpp"
#include "tracequeue/markov/queue_model.hpp"
#include "tracequeue/markov/tagged_packet.hpp"

namespace tracequeue {
namespace {

/// A state of the chain is a state of the queue and the arrivals' phase.
class PriorityQueue {
public:
    explicit PriorityQueue(const QueueModel& model)
        : model_(model),
          phases_(model.flows),
          states_(model),
          probabilities_(stationary_distribution(
              {states_.size() * phases_.size(),
               [this](std::size_t from, Transitions& out) { add_transitions(from, out); }})) {}

    [[nodiscard]] QueueSolution solution() const {
        std::vector<double> time_shares(states_.size());
        std::vector<std::vector<double>> offered(model_.flows.size(), time_shares);
        for (std::size_t from = 0; from < probabilities_.size(); ++from) {
            time_shares[queue_of(from)] += probabilities_[from];
            for (std::size_t flow = 0; flow < offered.size(); ++flow) {
                offered[flow][queue_of(from)] +=
                    probabilities_[from] * phases_.flow_rate(flow, phase_of(from));
            }
        }
        QueueSolution solution = states_.summarise(time_shares, offered);
        solution.states = probabilities_.size();
        if (model_.discipline == ServiceOrder::preemptive_resume) {
            for (std::size_t index = 1; index < model_.classes.size(); ++index) {
                account_for_preemption(index, solution);
            }
        }
        for (std::size_t flow = 0; flow < model_.flows.size(); ++flow) {
            if (!model_.is_brief && !solution.flows[flow].wait.is_known()) {
                add_distributions(flow, solution.flows[flow]);
            }
        }
        return solution;
    }

private:
    /// The packets that are let in and later pushed out.
    struct PushOut {
        double rate = 0;
        double mean_present = 0;
    };

    [[nodiscard]] std::size_t queue_of(std::size_t state) const { return state / phases_.size(); }
    [[nodiscard]] std::size_t phase_of(std::size_t state) const { return state % phases_.size(); }

    void add_transitions(std::size_t from, Transitions& out) const {
        const std::size_t queue = queue_of(from);
        const std::size_t phase = phase_of(from);
        phases_.add_changes(phase, from - phase, out);
        for (std::size_t index = 0; index < model_.classes.size(); ++index) {
            const PriorityStates::Arrival& arrival = states_.arrival(queue, index);
            out.push_back({arrival.next * phases_.size() + phase,
                           phases_.class_rate(index, phase) * arrival.admission.accepted});
        }
        if (queue > 0) {
            out.push_back({states_.after_departure(queue) * phases_.size() + phase,
                           model_.classes[states_.served_class(queue)].service_rate});
        }
    }

    [[nodiscard]] bool serves_above(std::size_t state, std::size_t class_index) const {
        return queue_of(state) > 0 && states_.served_class(queue_of(state)) < class_index;
    }

    /// The mean number of the class's packets whose transmission has not begun. Its first packet is one of
    /// them only in those busy periods of the higher classes that found the class empty.
    [[nodiscard]] double mean_not_begun(std::size_t class_index) const {
        std::vector<double> entries(probabilities_.size());
        Transitions transitions;
        for (std::size_t from = 0; from < entries.size(); ++from) {
            if (!serves_above(from, class_index) && states_.in_system(queue_of(from), class_index) == 0) {
                transitions.clear();
                add_transitions(from, transitions);
                for (const Transition& next : transitions) {
                    entries[next.to] +=
                        serves_above(next.to, class_index) ? probabilities_[from] * next.rate : 0;
                }
            }
        }
        const Chain busy_period{entries.size(), [&](std::size_t from, Transitions& out) {
                                    if (!serves_above(from, class_index)) {
                                        out.push_back({Transition::outside, 1});
                                        return;
                                    }
                                    add_transitions(from, out);
                                    for (Transition& next : out) {
                                        next.to = serves_above(next.to, class_index) ? next.to
                                                                                     : Transition::outside;
                                    }
                                }};
        const std::vector<double> first_waits = mean_visitors(busy_period, std::move(entries));
        double mean = 0;
        for (std::size_t state = 0; state < first_waits.size(); ++state) {
            if (const std::size_t present = states_.in_system(queue_of(state), class_index); present > 0) {
                mean += first_waits[state] + static_cast<double>(present - 1) * probabilities_[state];
            }
        }
        return mean;
    }

    /// Only a packet that fills its class's buffer while the class is served can be pushed out, and it is if
    /// a higher class arrives before that service ends.
    [[nodiscard]] PushOut push_out_of(std::size_t flow) const {
        const std::size_t index = model_.flows[flow].class_index;
        std::vector<double> entries(phases_.size());
        for (std::size_t from = 0; from < probabilities_.size(); ++from) {
            const PriorityStates::Arrival& arrival = states_.arrival(queue_of(from), index);
            if (states_.in_system(arrival.next, index) > model_.classes[index].buffer) {
                entries[phase_of(from)] += probabilities_[from] * phases_.flow_rate(flow, phase_of(from)) *
                                           arrival.admission.accepted;
            }
        }
        std::vector<double> preemption_rates(phases_.size());
        for (std::size_t phase = 0; phase < phases_.size(); ++phase) {
            for (std::size_t higher = 0; higher < index; ++higher) {
                preemption_rates[phase] += phases_.class_rate(higher, phase);
            }
        }
        const Chain at_risk{phases_.size(), [&](std::size_t phase, Transitions& out) {
                                phases_.add_changes(phase, 0, out);
                                out.push_back({Transition::outside,
                                               preemption_rates[phase] + model_.classes[index].service_rate});
                            }};
        const std::vector<double> present = mean_visitors(at_risk, std::move(entries));
        const std::vector<double> summed_ages = mean_visitors(at_risk, present);
        PushOut push_out;
        for (std::size_t phase = 0; phase < phases_.size(); ++phase) {
            push_out.rate += present[phase] * preemption_rates[phase];
            push_out.mean_present += summed_ages[phase] * preemption_rates[phase];
        }
        return push_out;
    }

    /// Applies Little's law to the class's delivered packets alone.
    void account_for_preemption(std::size_t class_index, QueueSolution& solution) const {
        const Population& population = solution.classes[class_index];
        double accepted = 0;
        double doomed = 0;
        std::vector<Performance*> members;
        for (std::size_t flow = 0; flow < model_.flows.size(); ++flow) {
            if (model_.flows[flow].class_index == class_index) {
                Performance& performance = *members.emplace_back(&solution.flows[flow]);
                const PushOut push_out = model_.shared_buffer ? PushOut{} : push_out_of(flow);
                accepted += performance.throughput_pps;
                doomed += push_out.mean_present;
                performance.dropped_pps += push_out.rate;
                performance.pushed_out_pps = push_out.rate;
                performance.throughput_pps = std::max(0.0, performance.throughput_pps - push_out.rate);
            }
        }
        const double throughput = population.utilization * model_.classes[class_index].service_rate;
        if (accepted <= 0 || throughput <= 0) {
            return;
        }
        // Without a buffer nobody waits, and it is the packet in service that is pushed out.
        const bool has_buffer = model_.classes[class_index].buffer > 0;
        const double not_begun = has_buffer ? mean_not_begun(class_index) - doomed : 0;
        for (Performance* performance : members) {
            performance->wait_s = not_begun / throughput;
            performance->response_s = (population.mean_in_system - doomed) / throughput;
            performance->service_s = (population.utilization - (has_buffer ? 0 : doomed)) / throughput;
        }
    }

    void add_distributions(std::size_t flow, Performance& performance) const {
        std::vector<double> offered = probabilities_;
        for (std::size_t state = 0; state < offered.size(); ++state) {
            offered[state] *= phases_.flow_rate(flow, phase_of(state));
        }
        const std::size_t index = model_.flows[flow].class_index;
        if (std::optional<PacketTimes> times = follow_packet(model_, states_, phases_, index, offered)) {
            performance.wait = std::move(times->wait);
            performance.response = std::move(times->response);
            if (std::ranges::count(model_.flows, index, &FlowModel::class_index) > 1) {
                // Little's law gave only the mean of the whole class.
                performance.wait_s = performance.wait.mean();
                performance.response_s = performance.response.mean();
            }
        }
    }

    const QueueModel& model_;
    ArrivalPhases phases_;
    PriorityStates states_;
    std::vector<double> probabilities_;
};

}  // namespace

QueueSolution solve_priority_queue(const QueueModel& model) {
    return PriorityQueue(model).solution();
}

}  // namespace tracequeue
