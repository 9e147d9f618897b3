#include <algorithm>
#include <cmath>
#include <numbers>

#include "tracequeue/engine/aggregation/equivalent_source.hpp"
#include "tracequeue/result/fidelity.hpp"

namespace tracequeue {
namespace {

constexpr int fewest_points = 4;

struct Pilot {
    Scenario scenario;
    Engine engine;
    double least_probability = 0;  ///< The rarest backlog that it can tell.
};

bool has_trace(const std::vector<Flow>& flows) {
    return std::ranges::any_of(flows, [](const Flow& flow) { return flow.traffic->trace() != nullptr; });
}

/// The background ahead of the foreground, alone in an unlimited queue, for a small part of the run.
Pilot pilot_for(const Scenario& scenario, const HopModel& hop) {
    Pilot pilot{background_alone(scenario, hop), engines().front()};
    Scenario& run = pilot.scenario;
    constexpr double packets_for_fluid = 25;
    const Engine& burst = engine_named("burst");
    const bool is_fluid = !burst.why_not(run) && packets_per_change(run.flows) >= packets_for_fluid;
    const double packet_gap_ns = mean_packet_of(run.flows) / bytes_per_ns_of(run.flows);
    const double event_gap_ns = packet_gap_ns * (is_fluid ? std::min(packets_per_change(run.flows), 1e3) : 1);
    const double whole_ns = to_ns(scenario.duration) * scenario.replications;
    // Events enough for the tail down to 1e-4. Beside a short run of a trace, so many would save no time.
    const double enough_ns = (is_fluid ? 2e5 : 4e6) * event_gap_ns;
    const double pilot_ns = std::max(whole_ns / (is_fluid ? 4 : 24),
                                     std::min(enough_ns, whole_ns / (has_trace(run.flows) ? 4 : 1)));
    // The differences between several runs show how far the tail can be trusted.
    // With a trace, each also has other offsets, and so other slow swings of the rate.
    run.replications = std::max(has_trace(run.flows) ? 24U : 6U,
                                static_cast<std::uint32_t>(pilot_ns / to_ns(scenario.duration)));
    run.duration = std::max(Time{1}, from_ns(pilot_ns / run.replications));
    run.warmup = Time::zero();
    pilot.engine = is_fluid ? burst : pilot.engine;
    pilot.least_probability = std::clamp(50 * event_gap_ns / pilot_ns, 5e-5, 1e-2);
    return pilot;
}

/// Four points a decade, from a backlog of a few packets down to what the pilot can tell.
std::vector<TailPoint> points_to_fit(const Distribution& backlog, double few_packets,
                                     double least_probability) {
    std::vector<TailPoint> points;
    const double first = backlog.tail.at(few_packets);
    for (int i = 0; first * std::pow(10, -0.25 * i) >= least_probability; ++i) {
        const double p = first * std::pow(10, -0.25 * i);
        const double x = std::max(few_packets, backlog.tail.level_exceeded_with(p));
        if (i >= fewest_points && !resolves(backlog, x)) {
            break;
        }
        points.push_back({x, p});
    }
    return points;
}

/// Congestion is no likelier than a busy link. And if k sources that stay ON overload it, the backlog's tail
/// falls no faster than the k-th power of their residual ON time's, though a pilot is too short to see that.
BatchBounds bounds_of(const HopModel& hop) {
    BatchBounds bounds{bytes_per_ns_of(hop.ahead()) / hop.capacity()};
    if (const OnOffSource* source = only_on_off(hop);
        source != nullptr && source->on.kind == Period::Kind::pareto) {
        const Flow& flow = hop.same.front();
        const double above_mean =
            flow.traffic->bytes_per_second() / ns_per_second * (1 / source->share_on() - 1);
        const double overloading = std::floor(hop.capacity() * (1 - bounds.most_load) / above_mean) + 1;
        bounds.most_shape = std::min(bounds.most_shape, 1 + overloading * (source->on.shape - 1));
    }
    return bounds;
}

/// What the pilot has beyond the fitted queue, up to `few_packets`.
Tail small_backlog_of(const Tail& pilot, const Tail& fitted, double factor, double few_packets) {
    Tail small;
    for (const TailPoint& point : pilot.points) {
        const double missing =
            point.x < few_packets ? std::max(0.0, point.p - factor * fitted.at(point.x)) : 0;
        small.points.push_back({point.x, missing / (1 - factor * fitted.at(0))});
    }
    small.make_monotone(1, 1e-12);
    return small;
}

}  // namespace

EquivalentSource calibrated_source(const Scenario& scenario, const HopModel& hop, Aggregation method) {
    EquivalentSource source{{}, hop.capacity(), 2 * hop.capacity(), mean_packet_of(hop.ahead())};
    if (hop.ahead().empty()) {
        source.parameters = describe_equivalent(hop, source);
        return source;
    }
    if (const OnOffSource* model = only_on_off(hop)) {
        source.on_rate = rate_above(hop.same.front(), *model, source.link).value_or(source.on_rate);
    }
    const Pilot pilot = pilot_for(scenario, hop);
    const Result result = pilot.engine.run(pilot.scenario, {});
    const Tail& backlog = result.hops.front().backlog.tail;
    const auto excess =
        method == Aggregation::ta ? std::optional(source.on_rate / source.link - 1) : std::nullopt;
    // An event takes as long as four packets of the exact engine. So for a trace the source stands only for
    // backlogs that are rare enough to make it four times as fast, and smaller ones are drawn from the pilot.
    // A buffer that fills takes two runs and a measurement, so there the source gets an eighth of the time.
    const double packets_an_event = hop.buffer().is_unlimited() ? 16 : 64;
    const double most_events =
        has_trace(hop.ahead()) ? bytes_per_ns_of(hop.ahead()) / source.packet / packets_an_event : HUGE_VAL;
    double few_packets = 3 * source.packet;
    std::vector<TailPoint> points;
    while (std::ssize(points = points_to_fit(result.hops.front().backlog, few_packets,
                                             pilot.least_probability)) >= fewest_points) {
        const BatchQueue fitted = fit_batch_queue(points, bounds_of(hop), excess);
        const double events_a_byte = excess ? (1 + 1 / *excess) / source.packet : 1 / fitted.mean_batch;
        if (fitted.load * source.link * events_a_byte <= most_events) {
            source.batches = fitted;
            break;
        }
        few_packets *= std::numbers::sqrt2;
    }
    double fit_decades = 0;
    if (source.batches.load == 0) {
        source.small_backlog = backlog;
    } else {
        const double factor = excess ? source.batches.inflow_factor(*excess) : 1;
        const Tail fitted = source.batches.backlog(points.back().x);
        source.small_backlog = small_backlog_of(backlog, fitted, factor, few_packets);
        for (const TailPoint& point : points) {
            fit_decades += std::abs(std::log10(factor * fitted.at(point.x) / point.p)) /
                           static_cast<double>(points.size());
        }
    }
    source.parameters = describe_equivalent(hop, source)
                            .set("pilot", pilot.engine.name)
                            .set("pilot_s", to_seconds(pilot.scenario.duration) * pilot.scenario.replications)
                            .set("fit_decades", fit_decades);
    source.pilot_events = result.events;
    return source;
}

}  // namespace tracequeue
