#include "tracequeue/engine/aggregation/equivalent_source.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/steady.hpp"

namespace tracequeue {
namespace {

/// Chapter 7's C_BG: the background's share of the link. A light probe takes none, as in chapters 5 and 6.
double published_capacity(const HopModel& hop) {
    const double share = bytes_per_ns_of(hop.same) / (bytes_per_ns_of(hop.same) + hop.foreground_rate());
    return hop.capacity() * (share > 0.95 ? 1 : share);
}

/// The thesis's time slot: the shortest ON period.
double slot_ns_of(const OnOffSource& source) {
    return ns_per_second *
           (source.on.kind == Period::Kind::pareto ? source.on.minimum_s() : 1 / source.peak_pps);
}

/// W2 as a tail. Past the table it falls as a power, as the batches' rest does.
Tail published_priority_wait(const HopModel& hop, const EquivalentSource& source) {
    constexpr std::size_t slots = 1024;
    const double slot_ns = source.packet / hop.capacity();
    BatchQueue batches = source.batches;
    batches.mean_batch /= source.packet;
    batches.load = bytes_per_ns_of(hop.same) / hop.capacity();
    Tail tail;
    double above = 1;
    for (const double chance :
         low_priority_wait(batches, bytes_per_ns_of(hop.higher) / hop.capacity(), slots)) {
        tail.points.push_back(
            {slot_ns * static_cast<double>(tail.points.size()), above = std::max(0.0, above - chance)});
    }
    while (tail.points.back().p > 1e-9 && tail.points.back().x < to_ns(longest_time) / 8) {
        tail.points.push_back(
            {1.1 * tail.points.back().x, tail.points.back().p * std::pow(1.1, 1 - batches.shape)});
    }
    return tail;
}

}  // namespace

const OnOffSource* only_on_off(const HopModel& hop) {
    return hop.same.size() == 1 ? source_of<OnOffSource>(*hop.same.front().traffic) : nullptr;
}

std::optional<double> rate_above(const Flow& flow, const OnOffSource& source, double capacity) {
    const double peak = source.peak_pps * mean_packet_of({flow}) / ns_per_second;
    const double odds = source.on.mean_s / source.off.mean_s;
    const double first = std::floor(capacity / peak * (1 + 1e-9)) + 1;
    double chance = 1;
    double chances = 0;
    double sum = 0;
    for (double on = first; on <= flow.copies && chance > 1e-18 * chances; ++on) {
        chances += chance;
        sum += chance * on;
        chance *= odds * (flow.copies - on) / (on + 1);
    }
    return chances > 0 ? std::optional(peak * sum / chances) : std::nullopt;
}

Json describe_equivalent(const HopModel& hop, const EquivalentSource& source) {
    Json json = Json::object({{"name", hop.settings.name},
                              {"class", hop.foreground_class},
                              {"method", source.is_published ? "published" : "calibrated"}});
    if (source.batches.load > 0) {
        json.set("load", source.batches.load)
            .set("shape", source.batches.shape)
            .set("capacity_pps", source.link * ns_per_second / source.packet)
            .set("ron_pps", source.on_rate * ns_per_second / source.packet)
            .set("ton_s", source.on_ns() / ns_per_second)
            .set("toff_s", source.off_ns() / ns_per_second)
            .set("batch_packets", source.batches.mean_batch / source.packet)
            .set("toff2_s", source.gap_ns() / ns_per_second);
    }
    return json;
}

bool asks_for_published(const HopModel& hop) {
    return std::ranges::any_of(hop.same, [](const Flow& flow) {
        const auto* source = source_of<OnOffSource>(*flow.traffic);
        return source != nullptr && source->ton;
    });
}

Unsupported needs_one_source(const Scenario& /*scenario*/, const HopModel& hop) {
    for (const Flow& flow : hop.higher) {
        if (source_of<PoissonSource>(*flow.traffic) == nullptr) {
            return fmt::format("flow {} has priority over the foreground and is not Poisson",
                               quote(flow.name));
        }
    }
    const OnOffSource* source = only_on_off(hop);
    const bool is_published = asks_for_published(hop);
    if (source == nullptr) {
        return is_published
                   ? Unsupported(fmt::format(
                         "ton is for one flow of equal sources, and hop {} has several background flows",
                         quote(hop.settings.name)))
                   : std::nullopt;
    }
    const Flow& flow = hop.same.front();
    const double capacity = is_published
                                ? published_capacity(hop)
                                : hop.capacity() - bytes_per_ns_of(hop.higher) - hop.foreground_rate();
    const std::optional<double> on_rate = rate_above(flow, *source, capacity);
    if (!on_rate) {
        return fmt::format("the sources of flow {} can never exceed hop {}", quote(flow.name),
                           quote(hop.settings.name));
    }
    if (is_published) {
        const double peak = source->peak_pps * mean_packet_of({flow}) / ns_per_second;
        const double least_ns = slot_ns_of(*source) * std::max(1.0, peak / (*on_rate - capacity));
        if (to_ns(*source->ton) <= least_ns) {
            return fmt::format("the ton of flow {} must be above {} to give a Pareto shape", quote(flow.name),
                               format_seconds(least_ns / ns_per_second));
        }
    }
    return std::nullopt;
}

EquivalentSource published_source(const HopModel& hop, Aggregation method) {
    const Flow& flow = hop.same.front();
    const OnOffSource& model = *only_on_off(hop);
    EquivalentSource source{{}, published_capacity(hop), 0, mean_packet_of({flow}), true};
    source.on_rate = *rate_above(flow, model, source.link);
    const double on_ns = to_ns(*model.ton);
    const double batch = on_ns * (source.on_rate - source.link);
    const double least_batch = slot_ns_of(model) * model.peak_pps * source.packet / ns_per_second;
    source.batches = {
        bytes_per_ns_of({flow}) / source.link, batch,
        method == Aggregation::ta ? on_ns / (on_ns - slot_ns_of(model)) : batch / (batch - least_batch)};
    if (!hop.higher.empty()) {
        source.priority_wait = published_priority_wait(hop, source);
    }
    source.parameters = describe_equivalent(hop, source);
    source.warnings.push_back(fmt::format(
        "with ton given, hop {} follows the published method, which overstates the tail by 0.5 to 3 "
        "decades; remove ton to calibrate instead",
        quote(hop.settings.name)));
    return source;
}

}  // namespace tracequeue
