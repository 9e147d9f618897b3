#include <fmt/core.h>

#include "tracequeue/queue/netem/netem.hpp"

namespace tracequeue {
namespace {

void read_jitter(HopKeys& keys, NetemSettings& netem) {
    Jitter& jitter = netem.jitter;
    const bool is_table = keys.table.shape == Setting::Shape::table;
    if (is_table) {
        keys.table.allow_keys({"spread", "distribution", "correlation", "keep_order", "clip"});
    }
    const Setting& spread = is_table ? keys.table.get("spread", "\"5ms\"") : keys.table;
    jitter.spread = read_time(spread, {}, std::chrono::hours{1});
    keys.described.set("spread_s", to_seconds(jitter.spread));
    jitter.shape = static_cast<Jitter::Shape>(
        keys.choice("distribution", {"uniform", "normal", "pareto", "paretonormal"}));
    if (const Setting* correlation = keys.table.find("correlation");
        correlation != nullptr && (jitter.correlation = read_probability(*correlation)) == 1) {
        correlation->refuse("with 1 the delay would never change; give less");
    }
    keys.described.set("correlation", jitter.correlation);
    keys.flag("keep_order", jitter.keeps_order);
    const Setting* clip = keys.table.find("clip");
    const Time least =
        netem.delay + (netem.delays ? from_ns(std::ranges::min(netem.delays->values)) : Time::zero());
    if (jitter.spread > least && (clip == nullptr || !clip->flag())) {
        spread.refuse(
            fmt::format("{0} either way is more than the delay of {1}, so packets would arrive before they "
                        "leave; give a delay of {0} or more, or "
                        "write jitter = {{ spread = \"{0}\", clip = true }} to take such delays as 0",
                        spelled(jitter.spread), spelled(least)));
    }
}

Chance read_plain_chance(HopKeys& keys) {
    if (keys.table.shape == Setting::Shape::table) {
        keys.table.allow_keys({"probability", "correlation"});
    }
    return read_chance(keys);
}

void read_reorder(HopKeys& keys, NetemSettings& netem) {
    if (keys.table.shape == Setting::Shape::table) {
        keys.table.allow_keys({"probability", "correlation", "gap"});
    }
    netem.reorder = read_chance(keys);
    if (const Setting* gap = keys.table.find("gap")) {
        keys.described.set("gap", netem.reorder_gap = gap->integer(1, UINT32_MAX));
    }
    if (netem.reorder.probability > 0 && netem.delay == Time::zero() && !netem.delays) {
        keys.table.refuse(
            "a packet overtakes others by skipping the delay, and this hop has none; add one, as in delay = "
            "\"10ms\"");
    }
}

void read_limit(HopKeys& keys, NetemSettings& netem) {
    const QueueSize limit = to_number(keys.table.text())
                                ? QueueSize::packets(keys.table.integer(0, UINT32_MAX))
                                : keys.table.as(parse_queue_size);
    if (limit.unit == QueueSize::Unit::bytes || (!limit.is_unlimited() && limit.amount == 0)) {
        keys.table.refuse(
            "it counts packets, from 1 on; write it as in \"1000p\", or give a buffer in bytes");
    }
    netem.limit = limit.is_unlimited() ? std::nullopt : std::optional(limit.amount);
    keys.described.set("packets", netem.limit);
}

}  // namespace

void read_netem(const Setting& section, bool is_leaf, Hop& hop, const HopSurroundings& surroundings) {
    NetemSettings netem{hop.delay};
    const auto read = [&](const char* key, auto read_key) {
        if (const Setting* given = find_unless_none(section, key)) {
            HopKeys keys(*given, hop, surroundings);
            read_key(keys, netem);
            netem.described.set(key, keys.described);
        }
    };
    read("delay_trace", [](HopKeys& keys, NetemSettings& own) { own.delays = read_delays_over_time(keys); });
    read("jitter", read_jitter);
    read("reorder", read_reorder);
    read("duplicate", [](HopKeys& keys, NetemSettings& own) { own.duplicate = read_plain_chance(keys); });
    read("corrupt", [](HopKeys& keys, NetemSettings& own) { own.corrupt = read_plain_chance(keys); });
    read("limit", read_limit);
    if (netem.described.size() > 0 || (is_leaf && hop.delay > Time::zero())) {
        hop.netem = std::make_shared<const NetemSettings>(std::move(netem));
        hop.delay = {};
    }
}

}  // namespace tracequeue
