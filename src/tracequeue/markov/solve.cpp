#include "tracequeue/markov/solve.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/stability.hpp"

namespace tracequeue {
namespace {

/// An unlimited buffer is cut off where it would lose less than the first share. If the chain grows too
/// large before that, up to the second passes with a warning.
constexpr double unnoticed_cut_loss = 1e-13;
constexpr double tolerable_cut_loss = 1e-6;

Json describe_counts(double mean, CountDistribution distribution) {
    while (!distribution.empty() && distribution.back() == 0) {
        distribution.pop_back();
    }
    return Json::object(
        {{"mean_packets", mean}, {"pmf", distribution.empty() ? Json() : Json(distribution)}});
}

Json describe_figures(const Population& population, const Performance& performance) {
    return Json::object({{"throughput_pps", performance.throughput_pps},
                         {"mean_queueing_s", std::max(0.0, performance.response_s - performance.service_s)},
                         {"mean_response_s", performance.response_s},
                         {"in_system", describe_counts(population.mean_in_system, population.in_system)},
                         {"in_buffer", describe_counts(population.mean_in_buffer, population.in_buffer)}});
}

/// A recognised scenario, solved.
class SolvedScenario {
public:
    SolvedScenario(const Scenario& scenario, Recognition found)
        : scenario_(scenario), found_(std::move(found)) {
        if (!found_.unlimited.empty()) {
            found_.model.is_brief = true;
            do {
                solution_ = solve_queue(model());
            } while (lengthen_cut_buffers());
            found_.model.is_brief = false;
        }
        solution_ = solve_queue(model());
        for (std::size_t flow = 0; flow < model().flows.size(); ++flow) {
            if (std::ranges::count(found_.unlimited, model().flows[flow].class_index) > 0) {
                Performance& performance = solution_.flows[flow];
                cut_loss_ = std::max(cut_loss_, performance.loss_probability());
                performance.throughput_pps = performance.offered_pps;
                performance.dropped_pps = 0;
            }
        }
    }

    [[nodiscard]] double cut_loss() const { return cut_loss_; }

    [[nodiscard]] std::string cut_clause() const {
        return fmt::format(
            "at {} states, as many as the limits allow, the chain still loses {:.2g} of the packets "
            "that hop {} would keep in its unlimited buffer",
            format_count(solution_.states), cut_loss_, quote(scenario_.hops.front().name));
    }

    [[nodiscard]] Result result() const {
        Result result;
        for (std::size_t flow = 0; flow < model().flows.size(); ++flow) {
            result.flows.push_back(flow_result(flow));
        }
        for (std::size_t index = 0; index < model().classes.size(); ++index) {
            result.classes.push_back(class_result(index, result.flows));
        }
        result.hops.push_back(hop_result());
        result.warnings = approximations();
        result.parameters = Json::object({{"model", model_name()},
                                          {"exact", result.warnings.empty()},
                                          {"states", std::uint64_t{solution_.states}}});
        if (solution_.integration_error) {
            result.parameters.set("integration_error", solution_.integration_error);
        }
        if (model().as_published) {
            result.parameters.set("as_published", true);
        }
        if (!found_.unlimited.empty()) {
            result.parameters.set("cut_off_loss_probability", cut_loss_);
        }
        if (found_.fits.size() > 0) {
            result.parameters.set("fits", found_.fits);
        }
        return result;
    }

private:
    [[nodiscard]] const QueueModel& model() const { return found_.model; }

    /// Doubles the unlimited buffers that still lose packets, if there are any and the limits allow it.
    bool lengthen_cut_buffers() {
        const auto loses = [this](std::size_t index) {
            return performance_of(model(), solution_, index).loss_probability() > unnoticed_cut_loss;
        };
        if (std::ranges::none_of(found_.unlimited, loses)) {
            return false;
        }
        QueueModel longer = model();
        for (const std::size_t index : found_.unlimited) {
            if (longer.shared_buffer || loses(index)) {
                longer.classes[index].start = longer.classes[index].buffer *= 2;
            }
        }
        if (excess_of(longer)) {
            return false;
        }
        found_.model = std::move(longer);
        return true;
    }

    [[nodiscard]] std::string_view model_name() const {
        if (model().has_sessions()) {
            return "sessions";
        }
        constexpr std::array<std::string_view, 3> names{"fifo", "priority", "preemptive-resume"};
        return names.at(static_cast<std::size_t>(model().discipline));
    }

    /// Everything that makes the answer inexact.
    [[nodiscard]] Warnings approximations() const {
        Warnings warnings;
        for (const std::string& change : found_.approximations) {
            warnings.push_back("approximation: " + change + "; simulate needs no such change");
        }
        if (model().has_sessions()) {
            warnings.emplace_back(
                "approximation: the chain takes the gaps between packets as independent, so it "
                "misses long bursts and tends to understate wait and loss; check with compare");
        }
        for (std::size_t flow = 0; flow < solution_.chain_rates_pps.size(); ++flow) {
            const double rate = solution_.flows[flow].offered_pps;
            if (std::abs(solution_.chain_rates_pps[flow] / rate - 1) > 0.05) {
                warnings.push_back(
                    fmt::format("approximation: flow {} sends {:.4g} packets a second, but {:.4g} in "
                                "the chain, whose gaps suit many long sessions at a time; check with compare",
                                quote(scenario_.flows[flow].name), rate, solution_.chain_rates_pps[flow]));
            }
        }
        for (std::size_t index = 1;
             model().discipline != ServiceOrder::fifo && index < model().classes.size(); ++index) {
            if (mixes_bursty_flows(index) && !performance_of(model(), solution_, index).wait.is_known()) {
                warnings.push_back(fmt::format(
                    "approximation: class {} is too large to follow flow by flow, so its flows "
                    "get its mean wait "
                    "and delay, though a burstier flow waits longer; use simulate to tell them apart",
                    found_.class_numbers[index]));
            }
        }
        if (cut_loss_ > unnoticed_cut_loss) {
            warnings.push_back(fmt::format(
                "approximation: {}, so waits are too low; give it a buffer in packets", cut_clause()));
        }
        return warnings;
    }

    [[nodiscard]] bool mixes_bursty_flows(std::size_t class_index) const {
        const auto is_bursty_member = [&](const FlowModel& flow) {
            const auto* mmpp = std::get_if<MmppSource>(&flow.source);
            return flow.class_index == class_index && mmpp != nullptr && mmpp->rates_pps.size() > 1;
        };
        return std::ranges::count(model().flows, class_index, &FlowModel::class_index) > 1 &&
               std::ranges::any_of(model().flows, is_bursty_member);
    }

    [[nodiscard]] Distribution distribution_of(double mean, const ErlangMixture& mixture,
                                               double shift = 0) const {
        Distribution distribution;
        if (mixture.is_known()) {
            Tail tail = mixture.tail(shift);
            tail.make_monotone(1, std::min(1000 * cut_loss_, 1e-4));  // Beyond that, the cut shows.
            distribution = Distribution::of(std::move(tail));
        }
        distribution.mean = {mean + shift};
        return distribution;
    }

    /// What a simulation of the scenario would count on average.
    [[nodiscard]] std::uint64_t expected_count(double per_second) const {
        const double count = per_second * to_seconds(scenario_.measured_time()) * scenario_.replications;
        return static_cast<std::uint64_t>(std::llround(std::min(count, 4e18)));
    }

    [[nodiscard]] StageResult stage_result(const Performance& performance) const {
        StageResult stage{scenario_.hops.front().name};
        const double overflow_pps =
            performance.dropped_pps - performance.early_pps - performance.pushed_out_pps;
        stage.drops[DropReason::overflow] = expected_count(std::max(0.0, overflow_pps));
        stage.drops[drop_reason_named("threshold")] = expected_count(performance.early_pps);
        stage.drops[DropReason::push_out] = expected_count(performance.pushed_out_pps);
        stage.delivered = expected_count(performance.throughput_pps);
        stage.loss_probability = {std::min(1.0, performance.loss_probability())};
        stage.wait = distribution_of(performance.wait_s, performance.wait);
        if (performance.throughput_pps <= 0) {
            stage.wait.samples = 0;  // As in a simulation that delivers nothing.
        }
        return stage;
    }

    /// What a flow and a class have in common.
    [[nodiscard]] FlowResult figures_of(const Performance& performance, std::size_t class_index) const {
        StageResult stage = stage_result(performance);
        FlowResult result;
        result.traffic_class = found_.class_numbers[class_index];
        result.drops = stage.drops;
        result.dropped = stage.drops.total();
        result.delivered = stage.delivered;
        result.offered = result.delivered + result.dropped;
        result.loss_probability = stage.loss_probability;
        result.throughput_pps = performance.throughput_pps;
        result.wait = std::move(stage.wait);
        result.delay = distribution_of(performance.response_s, performance.response,
                                       to_seconds(scenario_.hops.front().delay));
        result.delay.samples = result.wait.samples;
        return result;
    }

    [[nodiscard]] FlowResult flow_result(std::size_t index) const {
        const Flow& flow = scenario_.flows[index];
        const Performance& performance = solution_.flows[index];
        const std::size_t class_index = model().flows[index].class_index;
        FlowResult result = figures_of(performance, class_index);
        result.name = flow.name;
        result.background = flow.background;
        // Where packets are lost in service, the delivered ones are smaller than the mean.
        const double size_factor = performance.service_s * model().classes[class_index].service_rate;
        result.throughput_bps = bits_per_byte * size_factor * flow.bytes_per_second() *
                                performance.throughput_pps / flow.packets_per_second();
        return result;
    }

    [[nodiscard]] FlowResult class_result(std::size_t index, const std::vector<FlowResult>& flows) const {
        const Performance performance = performance_of(model(), solution_, index);
        FlowResult result = figures_of(performance, index);
        result.name = fmt::format("class {}", found_.class_numbers[index]);
        for (const FlowResult& flow : flows) {
            result.throughput_bps += flow.traffic_class == result.traffic_class ? flow.throughput_bps : 0;
        }
        result.details = Json::object({{"utilization", solution_.classes[index].utilization}})
                             .merge(describe_figures(solution_.classes[index], performance));
        return result;
    }

    [[nodiscard]] HopResult hop_result() const {
        const Hop& hop = scenario_.hops.front();
        const double first_rate = model().classes.front().service_rate;
        bool has_one_size = true;
        double backlog_bytes = 0;
        for (std::size_t index = 0; index < model().classes.size(); ++index) {
            const double service_rate = model().classes[index].service_rate;
            has_one_size = has_one_size && service_rate == first_rate;
            backlog_bytes +=
                solution_.classes[index].mean_in_system * hop.rate.bytes_per_second() / service_rate;
        }
        const Performance all = performance_of(model(), solution_);
        return {
            hop.name, solution_.total.utilization,
            distribution_of(backlog_bytes, {has_one_size ? solution_.total.in_system : CountDistribution{},
                                            hop.rate.bytes_per_second() / first_rate}),
            describe_figures(solution_.total, all), stage_result(all)};
    }

    const Scenario& scenario_;
    Recognition found_;
    QueueSolution solution_;
    double cut_loss_ = 0;
};

Unsupported check_solve(const Scenario& scenario) {
    try {
        recognise(scenario, {});
        return std::nullopt;
    } catch (const Misfit& misfit) {
        return misfit.what();
    }
}

Result run_solve(const Scenario& scenario, const RunContext& /*context*/) {
    return SolvedScenario(scenario, recognise(scenario, {})).result();
}

}  // namespace

Result solve_scenario(const Scenario& scenario, const SolveOptions& options) {
    const Stopwatch stopwatch;
    check_stability(scenario);
    Result result;
    try {
        const SolvedScenario solved(scenario, recognise(scenario, options));
        if (solved.cut_loss() > tolerable_cut_loss) {
            throw Misfit(solved.cut_clause(), "give it a buffer in packets");
        }
        result = solved.result();
    } catch (const Misfit& misfit) {
        throw InputError(scenario.name,
                         fmt::format("solve cannot model this, because {}; {}, or use simulate",
                                     misfit.what(), misfit.remedy));
    }
    result.engine = solve_engine().name;
    result.warnings.insert(result.warnings.begin(), scenario.warnings.begin(), scenario.warnings.end());
    result.elapsed_s = stopwatch.seconds();
    return result;
}

Engine solve_engine() {
    return {"solve", solve_features, check_solve, run_solve};
}

}  // namespace tracequeue
