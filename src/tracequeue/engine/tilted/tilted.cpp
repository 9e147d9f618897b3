#include "tracequeue/engine/tilted/tilted.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/engine/background/hop_model.hpp"
#include "tracequeue/engine/phase_lock.hpp"
#include "tracequeue/engine/sampled/sampled_traffic.hpp"
#include "tracequeue/engine/tilted/recording.hpp"
#include "tracequeue/engine/tilted/tilted_hop.hpp"
#include "tracequeue/result/fidelity.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

Unsupported check_tilted(const Scenario& scenario) {
    // Each flow has samples of its own, and each sample draws every flow.
    constexpr std::size_t most_flows = 32;
    if (scenario.flows.size() > most_flows) {
        return fmt::format("it has over {} flows", most_flows);
    }
    std::vector<std::string> from_start;
    for (const Flow& flow : scenario.flows) {
        if (flow.is_one_instant() ||
            to_seconds(flow.traffic->end().value_or(never)) < 0.95 * to_seconds(scenario.duration)) {
            return fmt::format("flow {} ends before the run does", quote(flow.name));
        }
        if (Unsupported reason = why_not_recorded_well(flow)) {
            return reason;
        }
        // A lone flow from its start meets the others at random all the same.
        from_start.insert(from_start.end(), flow.traffic->is_random() ? 0 : std::min(flow.copies, 2U),
                          quote(flow.name));
    }
    if (from_start.size() > 1) {
        return fmt::format("flow {} sends in step with other traffic (offset = \"start\")",
                           from_start.back());
    }
    return needs_steady_state(scenario, hop_models_of(scenario).front());
}

FlowResult flow_result_of(const Scenario& scenario, const Flow& flow, TiltedHop::Figures found) {
    const double offered =
        flow.packets_per_second() * to_seconds(scenario.measured_time()) * scenario.replications;
    FlowResult result{flow.name, flow.background, static_cast<std::uint64_t>(std::llround(offered))};
    result.dropped = static_cast<std::uint64_t>(std::llround(offered * found.loss.value));
    result.delivered = result.offered - result.dropped;
    result.loss_probability = found.loss;
    result.throughput_pps = flow.packets_per_second() * (1 - found.loss.value);
    // Large packets are lost more often, and the time on the wire tells the size of those that are not.
    const Hop& hop = scenario.hops.front();
    const double mean_size = (found.delay.mean.value - found.wait.mean.value - to_seconds(hop.delay)) *
                             hop.rate.bytes_per_second();
    const double share_by_size = result.throughput_pps * mean_size / flow.bytes_per_second();
    const double most_lost = found.loss.value * flow.traffic->largest_packet() / mean_packet_of({flow});
    result.throughput_bps = bits_per_byte * flow.bytes_per_second() *
                            std::min(std::max(share_by_size, 1 - most_lost), 1 - found.loss.value);
    result.wait = std::move(found.wait);
    result.delay = std::move(found.delay);
    result.traffic_class = flow.traffic_class;
    if (found.loss_error >= 1) {
        mark_unreliable(result, "loss_probability");
    }
    return result;
}

void warn_of_thin_evidence(const Scenario& scenario, Warnings& warnings) {
    if (std::ranges::none_of(scenario.flows,
                             [](const Flow& flow) { return flow.traffic->trace() != nullptr; })) {
        return;
    }
    warn_of_few_trace_copies(scenario, warnings);
    for (const HopModel& hop : hop_models_of(scenario)) {
        if (guess_full_buffer(scenario, 0, hop.foreground_class).rests_on_few_bursts) {
            warnings.emplace_back(
                "the loss rests on a handful of the trace's bursts: it holds for these, and a longer trace "
                "may "
                "have larger ones");
            return;
        }
    }
}

/// `goal` is that of the foreground, or of all flows if there is none.
std::optional<Result> tilted_result(const Scenario& scenario, TiltedHop::Goal goal,
                                    const Progress& progress) {
    const std::size_t foreground = scenario.foreground().size();
    goal.most_steps /= static_cast<double>(foreground > 0 ? foreground : scenario.flows.size());
    TiltedHop::Goal rougher = goal;
    rougher.loss_error *= 2;
    rougher.mean_wait_error *= 2;
    rougher.most_steps /= 2;
    TiltedHop hop(scenario, 0);
    Result result;
    TiltedHop::Figures all;
    double bps = 0;
    for (std::size_t i = 0; i < scenario.flows.size(); ++i) {
        const bool is_judged = !scenario.flows[i].background || foreground == 0;
        const std::optional<TiltedHop::Figures> found = hop.measure(i, is_judged ? goal : rougher, progress);
        if (!found) {
            return std::nullopt;
        }
        all.loss_error = std::max(all.loss_error, is_judged ? found->loss_error : 0);
        all.mean_wait_error = std::max(all.mean_wait_error, is_judged ? found->mean_wait_error : 0);
        all.samples += found->samples;
        all.past = std::max(all.past, found->past);
        result.events += static_cast<std::uint64_t>(2 * found->packets);
        bps += result.flows.emplace_back(flow_result_of(scenario, scenario.flows[i], *found)).throughput_bps;
    }
    const std::optional<TiltedHop::Figures> backlog = hop.measure(std::nullopt, rougher, progress);
    if (!backlog) {
        return std::nullopt;
    }
    const Hop& link = scenario.hops.front();
    result.engine = "tilted";
    result.hops.push_back({link.name, bps / link.rate.bits_per_second(), backlog->wait});
    result.parameters =
        Json::object({{"tilting", Json::object({{"samples", static_cast<std::uint64_t>(all.samples)},
                                                {"loss_error", all.loss_error},
                                                {"mean_wait_error", all.mean_wait_error},
                                                {"past_s", to_seconds(all.past)}})}});
    warn_of_thin_evidence(scenario, result.warnings);
    return result;
}

/// About three seconds.
constexpr double usual_steps = 2e8;

Result run_tilted(const Scenario& scenario, const RunContext& context) {
    const double precision = scenario.precision.value_or(default_precision);
    // A user who names a precision is ready to wait for it.
    const double steps = scenario.precision
                             ? usual_steps * std::max(1.0, 16 * std::pow(default_precision / precision, 2))
                             : usual_steps;
    std::optional<Result> result =
        tilted_result(scenario, {precision, precision, steps, true}, context.progress);
    if (!result) {
        throw EngineGaveUp(
            scenario, "tilted",
            fmt::format("at a load of {:.3g} congestion lasts too long to be drawn often enough",
                        load_of(scenario.flows, scenario.hops.front().rate)));
    }
    return std::move(*result);
}

}  // namespace

FullBufferGuess guess_full_buffer(const Scenario& scenario, std::uint32_t hop, std::uint32_t traffic_class) {
    const Hop& link = scenario.hops[hop];
    const QueueSize buffer = link.buffer_of(traffic_class);
    if (buffer.is_unlimited()) {
        return {};
    }
    std::vector<Flow> flows = scenario.flows_through(hop);
    std::erase_if(
        flows, [&](const Flow& flow) { return !link.shares_buffer() && flow.traffic_class > traffic_class; });
    const BacklogModel model =
        benes_backlog(FlowMixer(scenario.seed).mix_of(flows), link.rate.bytes_per_ns());
    const double limit = buffer.in_bytes(mean_packet_of(flows));
    const double chance = model.tail.at(limit);
    if (chance == 0 || model.ages.empty()) {
        return {chance};
    }
    const std::vector<TailPoint>& points = model.tail.points;
    const auto point =
        static_cast<std::size_t>(std::ranges::lower_bound(points, limit, {}, &TailPoint::x) - points.begin());
    return {chance,
            model.ages[model.likeliest_age(point)].age_ns * bytes_per_ns_of(flows) / mean_packet_of(flows),
            chance < model.supported_down_to};
}

bool suits_tilting(const Scenario& scenario) {
    return !scenario.has_tcp() && !engine_named("tilted").why_not(scenario) &&
           effective_copies(scenario.flows) >= few_copies && !phase_lock_in(scenario);
}

bool is_too_rare_to_count(const Scenario& scenario, double loss) {
    // Losses come in bursts, so a count of a hundred is good to about a third.
    constexpr double fewest_losses = 100;
    Scenario watched = scenario;
    watched.flows = scenario.foreground().empty() ? scenario.flows : scenario.foreground();
    return loss * packets_in(watched) < fewest_losses;
}

std::optional<Result> tell_loss_from(double target, const Scenario& scenario, const Progress& progress) {
    const Stopwatch stopwatch;
    // A loss changes by more than this within the 2% to which a search finds a rate or a buffer.
    const double error = scenario.precision.value_or(0.1);
    std::optional<Result> result =
        tilted_result(scenario, {error, 2 * error, usual_steps, false, target}, progress);
    if (result) {
        result->elapsed_s = stopwatch.seconds();
        result->warnings.insert(result->warnings.begin(), scenario.warnings.begin(), scenario.warnings.end());
    }
    return result;
}

/// Draws the traffic around one instant, mostly such that it fills the buffer, and runs the real link over
/// it.
extern const Engine tilted_engine{
    "tilted",
    "buffer delay trace copies class-buffers scheduler.priority source.poisson source.cbr source.probe "
    "source.onoff",
    check_tilted,
    run_tilted,
    "",
    true};

}  // namespace tracequeue
