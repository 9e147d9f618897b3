#include "tracequeue/engine/overflow.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/analysis/backlog/large_deviations.hpp"
#include "tracequeue/analysis/backlog/short_trace.hpp"
#include "tracequeue/analysis/backlog/tilted.hpp"
#include "tracequeue/engine/fluid/rare_event.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/stability.hpp"

namespace tracequeue {
namespace {

Distribution packet(const Scenario& scenario, const Progress& progress, Warnings& /*warnings*/) {
    return run_packet(scenario, {progress}).hops.front().backlog;
}

Distribution fluid(const Scenario& scenario, const Progress& progress, Warnings& /*warnings*/) {
    return engine_named("fluid").run(scenario, {progress}).hops.front().backlog;
}

Mix mix_of_traces(const Scenario& scenario) {
    Mix mix;
    for (const Flow& flow : scenario.flows) {
        mix.add(flow.traffic->trace(), flow.copies);
    }
    return mix;
}

void warn_of_few_bursts(const BacklogModel& model, Warnings& warnings) {
    if (model.supported_down_to > 0) {
        warnings.push_back(
            fmt::format("below a probability of {:.1e} the curve rests on a handful of the trace's "
                        "bursts; a longer trace would tell more",
                        model.supported_down_to));
    }
}

template <BacklogModel (*model_of)(const Mix&, double)>
Distribution computed(const Scenario& scenario, const Progress& /*progress*/, Warnings& warnings) {
    const Mix mix = mix_of_traces(scenario);
    BacklogModel model = model_of(mix, scenario.hops.front().rate.bytes_per_ns());
    warn_of_few_bursts(model, warnings);
    warn_of_few_copies(mix, warnings);
    return Distribution::of(std::move(model.tail));
}

Distribution tilted(const Scenario& scenario, const Progress& progress, Warnings& warnings) {
    const Mix mix = mix_of_traces(scenario);
    const double link = scenario.hops.front().rate.bytes_per_ns();
    TiltedBacklog found = tilted_backlog(mix, link, scenario.seed, progress);
    // The estimate is true of these traces, but they may be too short to stand for their traffic.
    warn_of_few_bursts(benes_backlog(mix, link), warnings);
    if (mix.copies() < few_copies) {
        warnings.push_back(
            fmt::format("with too few copies ({}) the tail is no more than the meeting of a few bursts of "
                        "the trace; use a longer trace",
                        mix.copies()));
    }
    Distribution backlog = Distribution::of(std::move(found.tail));
    backlog.mean = {found.mean};
    backlog.standard_error = std::move(found.standard_error);
    return backlog;
}

Distribution rare_event(const Scenario& scenario, const Progress& progress, Warnings& /*warnings*/) {
    return Distribution::of(rare_event_backlog(scenario, progress));
}

}  // namespace

std::span<const OverflowMethod> overflow_methods() {
    static const std::array table{
        OverflowMethod{"benes", computed<benes_backlog>},
        OverflowMethod{"tilted", tilted},
        OverflowMethod{"packet", packet},
        OverflowMethod{"fluid", fluid},
        OverflowMethod{"rare-event", rare_event},
        OverflowMethod{"large-deviations", computed<large_deviations_backlog>},
    };
    return table;
}

Overflow overflow_of(const Scenario& scenario, const std::vector<OverflowMethod>& methods,
                     const Progress& progress) {
    check_stability(scenario);
    const Stopwatch whole;
    Overflow overflow{{}, scenario.warnings, load_of(scenario.flows, scenario.hops.front().rate)};
    for (const OverflowMethod& method : methods) {
        const Stopwatch stopwatch;
        Warnings warnings;
        Distribution backlog = method.backlog(scenario, progress, warnings);
        overflow.curves.push_back({std::string(method.name), std::move(backlog), stopwatch.seconds()});
        for (const std::string& warning : warnings) {
            overflow.warnings.push_back(fmt::format("{}: {}", method.name, warning));
        }
    }
    const Flow& largest = *std::ranges::max_element(scenario.flows, {}, &Flow::bytes_per_second);
    warn_of_short_trace(*largest.traffic->trace(),
                        overflow.curves.front().backlog.tail.level_exceeded_with(1e-3),
                        (1 - overflow.load) * scenario.hops.front().rate.bytes_per_ns(), overflow.warnings);
    if (const auto exact = std::ranges::find(overflow.curves, "packet", &OverflowCurve::method);
        exact != overflow.curves.end()) {
        const ReferenceTail reference_tail(exact->backlog, packets_in(scenario));
        for (OverflowCurve& curve : overflow.curves) {
            curve.error = reference_tail.measure(curve.backlog.tail);
        }
    }
    overflow.elapsed_s = whole.seconds();
    return overflow;
}

}  // namespace tracequeue
