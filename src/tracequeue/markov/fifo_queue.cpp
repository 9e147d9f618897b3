#include <algorithm>
#include <cmath>
#include <numeric>

#include "tracequeue/markov/arrival_phases.hpp"
#include "tracequeue/markov/chain.hpp"
#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue {
namespace {

/// Each class's own queue-length distribution takes cubic time, so it is left out past this many steps.
constexpr double most_class_steps = 4e6;

double sum_of(const std::vector<double>& values, std::size_t first, std::size_t count) {
    return std::accumulate(values.data() + first, values.data() + first + count, 0.0);
}

/// A state is the number of packets in the system, which is its level, and the arrivals' phase.
class FifoQueue {
public:
    explicit FifoQueue(const QueueModel& model)
        : model_(model),
          phases_(model.flows),
          capacity_(model.classes.front().buffer + 1),
          service_rate_(model.classes.front().service_rate),
          probabilities_(stationary_distribution(chain_from(0))) {}

    [[nodiscard]] QueueSolution solution() const {
        QueueSolution solution{probabilities_.size(), total(), {}, {}};
        solution.classes.resize(model_.classes.size());
        for (std::size_t flow = 0; flow < model_.flows.size(); ++flow) {
            const Performance& performance = solution.flows.emplace_back(performance_of_flow(flow));
            Population& population = solution.classes[model_.flows[flow].class_index];
            population.mean_in_system += performance.throughput_pps * performance.response_s;
            population.mean_in_buffer += performance.throughput_pps * performance.wait_s;
            population.utilization += performance.throughput_pps * performance.service_s;
        }
        if (model_.classes.size() == 1) {
            solution.classes.front() = solution.total;
        } else if (!model_.is_brief && class_steps() <= most_class_steps) {
            for (std::size_t index = 0; index < model_.classes.size(); ++index) {
                add_distributions(index, solution.classes[index]);
            }
        }
        return solution;
    }

private:
    [[nodiscard]] Admission admission(std::size_t class_index, std::size_t level) const {
        return level == 0 ? Admission{} : model_.classes[class_index].admission(level - 1);
    }

    [[nodiscard]] double accepted_rate(std::size_t class_index, std::size_t level, std::size_t phase) const {
        return phases_.class_rate(class_index, phase) * admission(class_index, level).accepted;
    }

    [[nodiscard]] double accepted_rate(std::size_t level, std::size_t phase) const {
        double rate = 0;
        for (std::size_t index = 0; index < model_.classes.size(); ++index) {
            rate += accepted_rate(index, level, phase);
        }
        return rate;
    }

    /// The chain of the levels from `lowest` up. Above level 0, arrivals and departures lead outside
    /// unless they stay within what `add_distributions` follows.
    [[nodiscard]] Chain chain_from(std::size_t lowest) const {
        const std::size_t width = phases_.size();
        return {(capacity_ + 1 - lowest) * width, [this, lowest, width](std::size_t state, Transitions& out) {
                    const std::size_t level = lowest + state / width;
                    const std::size_t phase = state % width;
                    phases_.add_changes(phase, state - phase, out);
                    if (level < capacity_) {
                        out.push_back(
                            {lowest == 0 ? state + width : Transition::outside, accepted_rate(level, phase)});
                    }
                    if (level > 0) {
                        out.push_back({level > lowest ? state - width : Transition::outside, service_rate_});
                    }
                }};
    }

    [[nodiscard]] Population total() const {
        Population total;
        total.in_buffer.resize(capacity_);
        for (std::size_t level = 0; level <= capacity_; ++level) {
            const double probability = sum_of(probabilities_, level * phases_.size(), phases_.size());
            total.in_system.push_back(probability);
            total.in_buffer[std::max<std::size_t>(level, 1) - 1] += probability;
        }
        total.utilization = std::min(1.0, sum_of(total.in_system, 1, capacity_));
        total.mean_in_system = mean_of(total.in_system);
        total.mean_in_buffer = mean_of(total.in_buffer);
        return total;
    }

    [[nodiscard]] Performance performance_of_flow(std::size_t flow) const {
        Performance performance;
        for (std::size_t level = 0; level <= capacity_; ++level) {
            double offered = 0;
            for (std::size_t phase = 0; phase < phases_.size(); ++phase) {
                offered += probabilities_[level * phases_.size() + phase] * phases_.flow_rate(flow, phase);
            }
            const Admission chances = admission(model_.flows[flow].class_index, level);
            performance.add_arrivals(offered, chances);
            performance.wait.terms.push_back(offered * chances.accepted);
        }
        if (normalise(performance.wait.terms) <= 0) {
            performance.wait.terms.clear();
        }
        performance.service_s = 1 / service_rate_;
        performance.wait.mean_term = performance.service_s;
        performance.response = performance.wait.with_one_more_term();
        performance.wait_s = performance.wait.mean();
        performance.response_s = performance.wait_s + performance.service_s;
        return performance;
    }

    [[nodiscard]] double class_steps() const {
        const auto width = static_cast<double>(phases_.size());
        const auto classes = static_cast<double>(model_.classes.size());
        return classes * (classes / 2) * std::pow(static_cast<double>(capacity_), 3) / 6 * width *
               (1 + width * width / 100);
    }

    /// The packets in the system are the latest to have been let in. So this follows, for `latest` = 1, 2,
    /// ..., the chance of each state together with how many of the latest packets are of the class.
    void add_distributions(std::size_t class_index, Population& population) const {
        const std::size_t width = phases_.size();
        population.in_system.assign(capacity_ + 1, 0);
        population.in_buffer.assign(capacity_, 0);
        population.in_system[0] = sum_of(probabilities_, 0, width);
        population.in_buffer[0] = sum_of(probabilities_, 0, 2 * width);
        std::vector<std::vector<double>> by_count{probabilities_};  // Of the levels from `latest` up.
        for (std::size_t latest = 1; latest <= capacity_; ++latest) {
            const Chain chain = chain_from(latest);
            std::vector<std::vector<double>> entries(latest + 1, std::vector<double>(chain.states));
            for (std::size_t state = 0; state < chain.states; ++state) {
                for (std::size_t index = 0; index < model_.classes.size(); ++index) {
                    const double rate = accepted_rate(index, latest - 1 + state / width, state % width);
                    for (std::size_t count = 0; count < latest; ++count) {
                        entries[count + (index == class_index ? 1 : 0)][state] +=
                            rate * by_count[count][state];
                    }
                }
            }
            by_count.resize(latest + 1);
            for (std::size_t count = 0; count <= latest; ++count) {
                by_count[count] = mean_visitors(chain, std::move(entries[count]));
                population.in_system[count] += sum_of(by_count[count], 0, width);
                if (latest < capacity_) {
                    population.in_buffer[count] += sum_of(by_count[count], width, width);
                }
            }
        }
    }

    const QueueModel& model_;
    ArrivalPhases phases_;
    std::size_t capacity_;
    double service_rate_;
    std::vector<double> probabilities_;
};

}  // namespace

QueueSolution solve_fifo_queue(const QueueModel& model) {
    return FifoQueue(model).solution();
}

}  // namespace tracequeue
