#include "tracequeue/scenario/read_hop.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/capacity/read_rate_trace.hpp"
#include "tracequeue/queue/filter/filter.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {
namespace {

std::vector<std::string> scheduler_keys() {
    std::vector<std::string> keys;
    for (const SchedulerKind& kind : scheduler_kinds()) {
        add_words(keys, kind.keys);
    }
    return keys;
}

void check_hop_keys(const Setting& section) {
    std::vector<std::string> keys = scheduler_keys();
    add_words(keys, "name rate rate_trace overhead buffer delay added_rtt shaper scheduler queue aqm return");
    for (const FilterKind& kind : filter_kinds()) {
        keys.emplace_back(kind.name);
    }
    section.allow_keys(keys);
}

void read_capacity(const Setting& section, Hop& hop, const HopSurroundings& surroundings) {
    if (const Setting* trace = section.find("rate_trace")) {
        forbid(section, "rate", "the hop's rate_trace gives its rate; remove one of the two");
        hop.rate_trace = read_rate_trace(*trace, surroundings);
        hop.rate = hop.rate_trace->mean_rate();
    } else {
        hop.rate = section.get("rate", "\"100Mbps\"").as(parse_bit_rate);
    }
    if (const Setting* overhead = section.find("overhead")) {
        hop.overhead = read_packet_size(*overhead, 0, 65'535);
    }
}

void read_buffers(const Setting& buffer, Hop& hop, std::uint32_t classes) {
    const auto parse = [&](std::string_view text) { return parse_buffer(text, hop.sustained_rate()); };
    if (buffer.shape != Setting::Shape::list) {
        hop.buffer = buffer.as(parse);
        return;
    }
    for (const Setting& item : per_class(buffer, classes)) {
        hop.class_buffers.push_back(item.as(parse));
    }
}

/// The keys of other schedulers are checked and then ignored, so that a scenario can be swept over all of
/// them.
void check_other_schedulers(const Setting& section, const SchedulerKind& chosen, const Hop& hop,
                            const HopSurroundings& surroundings) {
    const auto is_ignored = [&](std::string_view key) {
        return section.find(key) != nullptr && !is_listed(key, chosen.keys);
    };
    for (const SchedulerKind& kind : scheduler_kinds()) {
        if (is_ignored(split(kind.keys, ' ').front())) {
            Hop unused = hop;
            unused.shaper.by_class.clear();
            HopKeys keys(section, unused, surroundings);
            kind.read(keys);
        }
    }
    for (const std::string& key : scheduler_keys()) {
        // That these two need their scheduler is plain, and scenarios have long been swept with them.
        if (is_ignored(key) && key != "weights" && key != "quantum") {
            surroundings.warn(
                fmt::format("hop {} has the scheduler {}, which ignores the key {}; remove the key, or "
                            "change the scheduler",
                            quote(hop.name), chosen.name, key));
        }
    }
}

void read_scheduler(const Setting& section, Hop& hop, const HopSurroundings& surroundings) {
    const Setting* named = section.find("scheduler");
    const SchedulerKind& kind =
        named != nullptr ? named->entry_of(scheduler_kinds()) : scheduler_kinds().front();
    check_other_schedulers(section, kind, hop, surroundings);
    HopKeys keys(section, hop, surroundings);
    const MakePart<Scheduler> make = kind.read(keys);
    hop.scheduler = {kind.name, keys.described, make};
}

void read_aqm(const Setting& table, Hop& hop, const HopSurroundings& surroundings) {
    const AqmKind& kind = read_kind(table, aqm_kinds(), "\"codel\"", "kind ecn");
    HopKeys keys(table, hop, surroundings);
    const MakePart<Aqm> make = kind.read(keys);
    if (const Setting* ecn = table.find("ecn")) {
        keys.flag("ecn", hop.ecn);
        if (hop.ecn && !make) {
            ecn->refuse("tail drop cannot mark; choose an AQM, such as kind = \"codel\"");
        }
    }
    hop.aqm = {kind.name, keys.described, make};
}

/// The key, unless it is missing or turned off. A sweep cannot leave a key out, so it writes "none".
const Setting* find_unless_none(const Setting& section, std::string_view key) {
    const Setting* given = section.find(key);
    return given != nullptr && lowercase(given->scalar) != "none" ? given : nullptr;
}

void read_filters(const Setting& section, Hop& hop, const HopSurroundings& surroundings) {
    for (const FilterKind& kind : filter_kinds()) {
        if (const Setting* given = find_unless_none(section, kind.name)) {
            HopKeys keys(*given, hop, surroundings);
            if (const MakePart<Filter> make = kind.read(keys)) {
                hop.filters.push_back({kind.name, keys.described, make});
            }
        }
    }
}

/// In its first connection.
std::uint32_t full_segment_of(const Workload& workload) {
    Workload::Copy copy = workload.start(Random(0), 0, {});
    std::uint32_t largest = 0;
    if (copy.next_start != never) {
        const ConnectionSetup setup = workload.open(copy).setup;
        for (const DirectionSetup& direction : setup.from) {
            largest =
                std::max(largest, direction.path == Path::forward ? direction.mss + direction.headers : 0);
        }
    }
    return largest;
}

/// For sizes without a real limit, their mean.
std::uint32_t largest_usual_packet(const Flow& flow) {
    if (flow.tcp && !flow.capture) {
        return std::max(flow.traffic->largest_packet(), full_segment_of(*flow.tcp));
    }
    const TrafficModel* model = flow.traffic->model();
    const bool is_unbounded = model != nullptr && (std::holds_alternative<ExponentialSize>(model->size) ||
                                                   flow.traffic->largest_packet() == largest_packet_bytes);
    return is_unbounded ? static_cast<std::uint32_t>(std::lround(mean_packet_of({flow})))
                        : flow.traffic->largest_packet();
}

}  // namespace

Time added_delay_of(const Setting& section) {
    const Setting* rtt = section.find("added_rtt");
    return rtt != nullptr ? read_time(*rtt, {}, std::chrono::seconds{60}) / 2 : Time::zero();
}

Hop read_hop(const Setting& section, std::string name, const HopSurroundings& surroundings) {
    check_hop_keys(section);
    Hop hop{std::move(name), {}};
    read_capacity(section, hop, surroundings);
    if (const Setting* delay = section.find("delay")) {
        // So that the delays of the longest path add up within the range of Time.
        hop.delay = read_time(*delay, {}, std::chrono::days{10});
    }
    hop.delay += added_delay_of(section);
    read_filters(section, hop, surroundings);
    if (const Setting* shaper = find_unless_none(section, "shaper")) {
        hop.shaper = HopKeys(*shaper, hop, surroundings).buckets();
    }
    if (const Setting* buffer = section.find("buffer")) {
        read_buffers(*buffer, hop, surroundings.classes());
    }
    read_scheduler(section, hop, surroundings);
    if (const Setting* aqm = section.find("aqm")) {
        read_aqm(*aqm, hop, surroundings);
    }
    return hop;
}

void read_hop(const Setting& section, std::uint32_t position, Scenario& scenario, TraceStore& traces) {
    HopSurroundings surroundings{std::vector<std::uint32_t>(scenario.classes_at(position)),
                                 [&](const Setting& file) { return traces.open(file); },
                                 [&](const std::string& warning) { scenario.warnings.push_back(warning); }};
    for (const Flow& flow : scenario.flows_through(position)) {
        std::uint32_t& largest = surroundings.largest_packets[flow.traffic_class];
        largest = std::max(largest, largest_usual_packet(flow));
    }
    scenario.hops[position] = read_hop(section, scenario.hops[position].name, surroundings);
}

}  // namespace tracequeue
