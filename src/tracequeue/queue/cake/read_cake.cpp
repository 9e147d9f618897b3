#include <cmath>

#include <fmt/core.h>

#include "tracequeue/queue/cake/cake.hpp"
#include "tracequeue/queue/fq/flow_queues.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

struct TinPlan {
    double share;  ///< Of CAKE's rate.
    std::vector<std::uint8_t> dscps;
};

struct DiffservMode {
    std::vector<TinPlan> tins;
    std::uint8_t usual_tin = 0;  ///< For all other code points.
    double turn_bytes = 1024;    ///< Of a tin with the whole rate.
};

DiffservMode read_diffserv(HopKeys& keys) {
    const std::size_t chosen =
        keys.choice("diffserv", {"diffserv3", "diffserv4", "besteffort", "diffserv8", "precedence"});
    const TinPlan best_effort{1, {}};
    const TinPlan bulk{1.0 / 16, {1, 8}};
    std::array<DiffservMode, 5> modes{{{{best_effort, bulk, {1.0 / 4, {4, 44, 46, 48, 56}}}},
                                       {{best_effort,
                                         bulk,
                                         {1.0 / 2, {4, 16, 18, 20, 22, 24, 26, 28, 30, 34, 36, 38}},
                                         {1.0 / 4, {32, 40, 44, 46, 48, 56}}}},
                                       {{best_effort}, 0, 65'535},
                                       {{{1, {1}},
                                         {1, {2, 8, 10, 12, 14}},
                                         {1, {}},
                                         {1, {24, 26, 28, 30, 34, 36, 38}},
                                         {1, {4, 18, 20, 22}},
                                         {1, {16}},
                                         {1, {32, 40, 44, 46}},
                                         {1, {48, 56}}},
                                        2,
                                        256},
                                       {std::vector(8, best_effort), 0, 256}}};
    for (std::uint8_t dscp = 0; dscp < 64; ++dscp) {
        modes.back().tins[dscp / 8].dscps.push_back(dscp);
    }
    DiffservMode& mode = modes[chosen];
    for (std::size_t i = 1; mode.tins.size() == 8 && i < mode.tins.size(); ++i) {
        mode.tins[i].share = mode.tins[i - 1].share * 7 / 8;
    }
    return mode;
}

void read_flow_mode(HopKeys& keys, CakeSettings& cake) {
    const std::vector<std::string> modes{"triple-isolate", "dual-srchost", "dual-dsthost", "flows",
                                         "hosts",          "srchost",      "dsthost",      "flowblind"};
    const std::size_t chosen = keys.choice("flowmode", modes);
    cake.by_flow = chosen < 4;
    cake.by_source = chosen % 4 == 0 || chosen % 4 == 1;
    cake.by_destination = chosen % 2 == 0;
}

CakeSettings::AckFilter read_ack_filter(HopKeys& keys) {
    const Setting* given = keys.table.find("ack_filter");
    const std::vector<std::string> words{"disabled",      "enabled",   "aggressive",
                                         "false",         "true",      "ack-filter-aggressive",
                                         "no-ack-filter", "ack-filter"};
    const std::size_t chosen = given != nullptr ? given->choice(words) % 3 : 0;
    keys.described.set("ack_filter", words[chosen]);
    return static_cast<CakeSettings::AckFilter>(chosen);
}

/// Returns the rate that the tins share, in bytes a second. It is 0 for `unlimited`.
double read_bandwidth(HopKeys& keys, bool is_ingress) {
    Hop& hop = keys.hop;
    const Setting* given = keys.table.find("bandwidth");
    if (is_ingress && (given == nullptr || given->is("unlimited"))) {
        forbid(keys.table, "ingress",
               "it is for a shaper behind the bottleneck; give that shaper's bandwidth too");
    }
    if (given != nullptr && given->is("unlimited")) {
        keys.described.set("bandwidth_bps", Json());
        return 0;
    }
    if (given != nullptr) {
        const BitRate rate = given->as(parse_bit_rate);
        if (hop.shaper.any()) {
            given->refuse("the hop has a shaper already; remove one of the two");
        }
        if (rate.bps() > hop.rate.bps() && !hop.rate_trace) {
            given->refuse(
                fmt::format("{} is above the rate of hop {}, {}, so the queue would not form in CAKE; lower "
                            "it, or give down and up, as in 20/2Mbps",
                            quote(given->text()), quote(hop.name), format_rate(hop.rate.bits_per_second())));
        }
        hop.shaper.link = {rate, 0, is_ingress};
    }
    const BitRate rate = given != nullptr ? hop.shaper.link->rate : hop.sustained_rate();
    keys.described.set("bandwidth_bps", rate.bps());
    return rate.bytes_per_second();
}

/// At a low rate the target is a packet and a half, and the interval grows by as much.
TinSettings tin_at(double bytes_per_second, Cobalt::Times usual, std::int64_t weight) {
    constexpr double full_packet = 1514;
    if (bytes_per_second == 0) {
        return {0, weight, full_packet, usual, {}};
    }
    const double ns_per_byte = ns_per_second / std::max(bytes_per_second, 64.0);
    const Time packet_time = from_ns(full_packet * ns_per_byte);
    const Time target = std::max(usual.target, packet_time * 3 / 2);
    return {ns_per_byte,
            weight,
            std::clamp(std::floor(bytes_per_second / 4096), 300.0, full_packet),
            {target, std::max(usual.interval + target - usual.target, 2 * target)},
            packet_time};
}

/// Returns the times of a tin that is fast.
Cobalt::Times read_cobalt(HopKeys& keys, const Setting* aqm, CakeSettings& cake) {
    Time rtt = 100ms;
    keys.time("rtt", rtt, 40us);
    Cobalt::Times times{rtt / 20, rtt};
    const Setting table = aqm != nullptr ? *aqm : Setting::table("");
    table.allow_keys({"target", "interval", "ecn", "mtu", "arithmetic"});
    HopKeys own(table, keys.hop, keys.surroundings);
    own.time("target", times.target);
    own.time("interval", times.interval);
    if (times.target >= times.interval) {
        table.refuse("the target must be below the interval; lower it, or set both through the queue's rtt");
    }
    own.flag("ecn", cake.ecn);
    keys.hop.aqm = {"cobalt", own.described};
    keys.hop.ecn = cake.ecn;
    return times;
}

}  // namespace

void read_cake(HopKeys& keys, const Setting* aqm) {
    if (keys.table.shape == Setting::Shape::table) {
        keys.table.allow_keys(
            {"kind", "bandwidth", "diffserv", "flowmode", "rtt", "ack_filter", "memlimit", "ingress"});
    }
    CakeSettings cake;
    keys.flag("ingress", cake.is_ingress);
    const double rate = read_bandwidth(keys, cake.is_ingress);
    const Cobalt::Times times = read_cobalt(keys, aqm, cake);
    const DiffservMode mode = read_diffserv(keys);
    cake.tin_of_dscp.fill(mode.usual_tin);
    Json tins = Json::array();
    for (const TinPlan& plan : mode.tins) {
        for (const std::uint8_t dscp : plan.dscps) {
            cake.tin_of_dscp[dscp] = static_cast<std::uint8_t>(cake.tins.size());
        }
        const TinSettings& tin = cake.tins.emplace_back(
            tin_at(plan.share * rate, times, std::llround(plan.share * mode.turn_bytes)));
        tins.push(Json::object({{"threshold_bps", bits_per_byte * plan.share * rate},
                                {"target_s", to_seconds(tin.times.target)},
                                {"interval_s", to_seconds(tin.times.interval)}}));
    }
    read_flow_mode(keys, cake);
    cake.ack_filter = read_ack_filter(keys);
    // Linux's default: four round trips, from 4 MiB up to the size of 10,240 full packets.
    constexpr double most_memory = 10'240.0 * 1514;
    const double usual =
        rate > 0 ? std::clamp(4 * rate * to_seconds(times.interval), 0x1p22, most_memory) : most_memory;
    const Setting* limit = keys.table.find("memlimit");
    cake.memory_limit =
        limit != nullptr ? read_memory_limit(*limit) : static_cast<std::uint64_t>(std::llround(usual));
    keys.described.set("memlimit_bytes", cake.memory_limit).set("tins", tins);
    keys.hop.scheduler = {"cake",
                          Json::object({{"queue", Json::object({{"kind", "cake"}}).merge(keys.described)}})};
    keys.hop.separates_flows = true;
    keys.hop.make_leaves = [cake](const PartContext& context) {
        Disciplines only;
        only.push_back(make_cake(cake, context));
        return only;
    };
}

}  // namespace tracequeue
