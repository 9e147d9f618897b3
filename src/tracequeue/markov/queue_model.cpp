#include "tracequeue/markov/queue_model.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/markov/arrival_phases.hpp"
#include "tracequeue/markov/priority_states.hpp"

namespace tracequeue {
namespace {

constexpr double most_states = 5e6;
constexpr double most_level_states = 2000;
constexpr double most_cells = 2e8;  ///< States times the states of a level: up to 8 bytes each.
constexpr double most_embedded_states = 50'000;
constexpr double most_service_ratio = 1000;
constexpr std::size_t most_priorities = 8;

std::string count_text(double count) {
    if (count > 1e300) {
        return "more than 1e300";
    }
    return count < 1e15 ? format_count(static_cast<std::uint64_t>(std::llround(count)))
                        : fmt::format("{:.2g}", count);
}

std::string too_many_states(double states, double limit) {
    return fmt::format("its chain has {} states, and the limit is {}", count_text(states), count_text(limit));
}

std::optional<std::string> excess_of_embedded(const QueueModel& model) {
    const double states = PriorityStates::size_of(model).states * static_cast<double>(model.classes.size());
    if (states > most_embedded_states) {
        return too_many_states(states, most_embedded_states) + " with session sources";
    }
    const auto [slow, fast] = std::ranges::minmax(model.classes, {}, &ClassModel::service_rate);
    if (fast.service_rate > most_service_ratio * slow.service_rate) {
        return fmt::format("one class's packets are {} times as large as the other's, and the limit is {}",
                           count_text(fast.service_rate / slow.service_rate), count_text(most_service_ratio));
    }
    return std::nullopt;
}

/// A time of the flows' packets together. It is known if each flow's is, in terms of one mean.
ErlangMixture mixed(const std::vector<const Performance*>& flows, ErlangMixture Performance::*time,
                    double throughput_pps) {
    ErlangMixture sum{{}, (flows.front()->*time).mean_term};
    for (const Performance* flow : flows) {
        const ErlangMixture& part = flow->*time;
        if (!part.is_known() || part.mean_term != sum.mean_term) {
            return {};
        }
        sum.terms.resize(std::max(sum.terms.size(), part.terms.size()));
        for (std::size_t count = 0; count < part.terms.size(); ++count) {
            sum.terms[count] += flow->throughput_pps / throughput_pps * part.terms[count];
        }
    }
    return sum;
}

}  // namespace

bool QueueModel::has_sessions() const {
    return std::ranges::any_of(
        flows, [](const FlowModel& flow) { return std::holds_alternative<SessionsSource>(flow.source); });
}

Performance performance_of(const QueueModel& model, const QueueSolution& solution,
                           std::optional<std::size_t> class_index) {
    Performance sum;
    std::vector<const Performance*> members;
    for (std::size_t i = 0; i < model.flows.size(); ++i) {
        if (class_index && model.flows[i].class_index != *class_index) {
            continue;
        }
        const Performance& flow = solution.flows[i];
        sum.offered_pps += flow.offered_pps;
        sum.throughput_pps += flow.throughput_pps;
        sum.dropped_pps += flow.dropped_pps;
        sum.early_pps += flow.early_pps;
        sum.pushed_out_pps += flow.pushed_out_pps;
        sum.wait_s += flow.throughput_pps * flow.wait_s;
        sum.response_s += flow.throughput_pps * flow.response_s;
        sum.service_s += flow.throughput_pps * flow.service_s;
        members.push_back(&flow);
    }
    if (sum.throughput_pps > 0) {
        sum.wait_s /= sum.throughput_pps;
        sum.response_s /= sum.throughput_pps;
        sum.service_s /= sum.throughput_pps;
        sum.wait = mixed(members, &Performance::wait, sum.throughput_pps);
        sum.response = mixed(members, &Performance::response, sum.throughput_pps);
    }
    return sum;
}

std::optional<std::string> excess_of(const QueueModel& model) {
    if (model.has_sessions()) {
        return excess_of_embedded(model);
    }
    const bool is_fifo = model.discipline == ServiceOrder::fifo;
    const ChainSize queue = is_fifo ? ChainSize{static_cast<double>(model.classes.front().buffer) + 2, 1}
                                    : PriorityStates::size_of(model);
    const double phases = ArrivalPhases::count_of(model.flows);
    const double states = queue.states * phases;
    const double level = queue.level_states * phases;
    if (states > most_states) {
        return too_many_states(states, most_states);
    }
    if (level > most_level_states) {
        return fmt::format("its chain has {} states, {} of them to a level, and the limit is {} to a level",
                           count_text(states), count_text(level), count_text(most_level_states));
    }
    if (states * level > most_cells) {
        return fmt::format("{} with {} states to a level", too_many_states(states, most_cells / level),
                           count_text(level));
    }
    if (!is_fifo && model.classes.size() > most_priorities) {
        return fmt::format("it has {} priorities, and the limit is {}", model.classes.size(),
                           most_priorities);
    }
    return std::nullopt;
}

QueueSolution solve_queue(const QueueModel& model) {
    if (model.has_sessions()) {
        return solve_session_queue(model);
    }
    return model.discipline == ServiceOrder::fifo ? solve_fifo_queue(model) : solve_priority_queue(model);
}

}  // namespace tracequeue
