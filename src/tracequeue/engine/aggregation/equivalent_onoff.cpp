#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/analysis/burstiness.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/on_off.hpp"

namespace tracequeue {
namespace {

/// M sources with shorter OFF periods and the same mean rate, in the place of N.
struct FewerSources {
    double off_factor = 0;          ///< A_OFF
    double aggregation_factor = 0;  ///< A_Agg
    std::uint32_t copies = 0;       ///< M
    OnOffSource source;

    /// Without `equivalent_off`, OFF becomes four times as long as ON.
    FewerSources(const OnOffSource& original, std::uint32_t original_copies)
        : off_factor(original.equivalent_off.value_or(original.off.mean_s / original.on.mean_s / 4)),
          source(original) {
        source.off.mean_s /= off_factor;
        aggregation_factor = source.share_on() / original.share_on();
        const double mean_on = original_copies * original.share_on();
        copies = static_cast<std::uint32_t>(std::clamp(std::round(original_copies / aggregation_factor),
                                                       std::floor(mean_on) + 1,
                                                       static_cast<double>(original_copies)));
        // Rounding the number of sources must not change the mean rate.
        source.off.mean_s = original.on.mean_s * (copies / mean_on - 1);
    }
};

std::optional<FewerSources> fewer_sources_for(const Flow& flow) {
    const auto* source = source_of<OnOffSource>(*flow.traffic);
    if (!flow.background || source == nullptr) {
        return std::nullopt;
    }
    const FewerSources fewer(*source, flow.copies);
    return fewer.copies < flow.copies ? std::optional(fewer) : std::nullopt;
}

Unsupported check_equivalent_onoff(const Scenario& scenario) {
    if (std::ranges::none_of(scenario.flows,
                             [](const Flow& flow) { return fewer_sources_for(flow).has_value(); })) {
        return "no background flow is many ON-OFF sources with long OFF periods";
    }
    return std::nullopt;
}

/// The index of dispersion for intervals of both, by the number of gaps.
Json idi_of_both(const Scenario& scenario, const Flow& original, const Flow& equivalent) {
    constexpr std::size_t packets = 100'000;
    constexpr std::size_t fewest_sums = 50;
    const auto first = record_trace(scenario.feeds({original}, 0), packets);
    const auto second = record_trace(scenario.feeds({equivalent}, 0), packets);
    Json rows = Json::array();
    for (std::size_t gaps = 1; gaps * fewest_sums <= packets; gaps *= 4) {
        rows.push(Json::object({{"gaps", gaps},
                                {"original", interval_dispersion(*first, gaps)},
                                {"equivalent", interval_dispersion(*second, gaps)}}));
    }
    return rows;
}

void warn_of_too_few(const Scenario& scenario, const Flow& flow, const FewerSources& fewer,
                     Warnings& warnings) {
    if (fewer.source.off.mean_s <= fewer.source.on.mean_s) {
        warnings.push_back(
            fmt::format("flow {}: the equivalent OFF period ({}) is no longer than ON ({}), which breaks the "
                        "method's own rule and makes the traffic too smooth; lower equivalent_off",
                        quote(flow.name), format_seconds(fewer.source.off.mean_s),
                        format_seconds(fewer.source.on.mean_s)));
    }
    const Hop& hop = scenario.hops[flow.hops.front()];
    const double peak =
        flow.traffic->bytes_per_second() * (fewer.source.peak_pps / flow.traffic->packets_per_second());
    if (fewer.copies * peak <= hop.rate.bytes_per_second() &&
        flow.copies * peak > hop.rate.bytes_per_second()) {
        warnings.push_back(fmt::format(
            "flow {}: its {} equivalent sources can never exceed hop {}, though the real ones can, "
            "so the long waits are missing; lower equivalent_off, or use --engine packet",
            quote(flow.name), fewer.copies, quote(hop.name)));
    }
}

Result run_equivalent_onoff(const Scenario& scenario, const RunContext& context) {
    Scenario reduced = scenario;
    Json flows = Json::array();
    Warnings warnings;
    for (Flow& flow : reduced.flows) {
        if (const auto fewer = fewer_sources_for(flow)) {
            const Flow original = flow;
            flow.traffic = model_traffic({fewer->source, original.traffic->model()->size});
            flow.copies = fewer->copies;
            flows.push(Json::object({{"name", flow.name},
                                     {"a_off", fewer->off_factor},
                                     {"a_agg", fewer->aggregation_factor},
                                     {"copies", fewer->copies},
                                     {"off_s", fewer->source.off.mean_s},
                                     {"idi", idi_of_both(scenario, original, flow)}}));
            warn_of_too_few(scenario, original, *fewer, warnings);
        }
    }
    Result result = run_packet(reduced, context);
    result.parameters = Json::object({{"flows", flows}});
    result.warnings.insert(result.warnings.end(), warnings.begin(), warnings.end());
    return result;
}

}  // namespace

/// The packet engine, with each background flow of ON-OFF sources replaced by fewer.
extern const Engine equivalent_onoff_engine{"equivalent-onoff", open_loop_features, check_equivalent_onoff,
                                            run_equivalent_onoff};

}  // namespace tracequeue
