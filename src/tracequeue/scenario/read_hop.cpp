#include "tracequeue/scenario/read_hop.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/cake/cake.hpp"
#include "tracequeue/queue/capacity/read_rate_trace.hpp"
#include "tracequeue/queue/filter/filter.hpp"
#include "tracequeue/queue/netem/netem.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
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

void check_hop_keys(const Setting& section, std::string_view own_keys) {
    std::vector<std::string> keys = scheduler_keys();
    add_words(keys, own_keys);
    add_words(keys, "name buffer delay shaper scheduler queue aqm leaves loss_trace");
    add_words(keys, NetemSettings::keys);
    for (const FilterKind& kind : filter_kinds()) {
        keys.emplace_back(kind.name);
    }
    section.allow_keys(keys);
}

std::int32_t read_overhead(Setting given) {
    const bool is_negative = trim(given.text()).starts_with('-');
    given.scalar = trim(given.text()).substr(is_negative ? 1 : 0);
    const auto bytes = static_cast<std::int32_t>(read_packet_size(given, 0, is_negative ? 100 : 65'535));
    return is_negative ? -bytes : bytes;
}

void read_capacity(const Setting& section, Hop& hop, const HopSurroundings& surroundings) {
    if (const Setting* trace = section.find("rate_trace")) {
        forbid(section, "rate", "the hop's rate_trace gives its rate; remove one of the two");
        hop.rate_trace = read_rate_trace(*trace, surroundings);
        hop.rate = hop.rate_trace->mean_rate();
        hop.framing.has_slots = std::ranges::any_of(hop.rate_trace->steps(), &RateTrace::Step::slots);
    } else {
        hop.rate = section.get("rate", "\"100Mbps\"").as(parse_bit_rate);
    }
    if (const Setting* overhead = section.find("overhead")) {
        hop.framing.overhead = read_overhead(*overhead);
    }
    if (const Setting* framing = section.find("framing")) {
        hop.framing.cells = static_cast<LinkFraming::Cells>(framing->choice({"none", "atm", "ptm"}));
    }
    if (const Setting* mpu = section.find("mpu")) {
        hop.framing.mpu = read_packet_size(*mpu, 0, 65'535);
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
        // That these two need their scheduler is plain, and a sweep over schedulers must hold them.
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

void read_filters(const Setting& section, Hop& hop, const HopSurroundings& surroundings) {
    if (const Setting* trace = find_unless_none(section, "loss_trace")) {
        forbid(section, "loss", "the hop's loss_trace gives its loss; remove one of the two");
        HopKeys keys(*trace, hop, surroundings);
        const MakePart<Filter> make = read_loss_trace(keys);
        hop.filters.push_back({"loss", keys.described, make});
    }
    for (const FilterKind& kind : filter_kinds()) {
        if (const Setting* given = find_unless_none(section, kind.name)) {
            HopKeys keys(*given, hop, surroundings);
            if (const MakePart<Filter> make = kind.read(keys)) {
                hop.filters.push_back({kind.name, keys.described, make});
            }
        }
    }
}

void read_cake_queue(const Setting& section, const Setting& queue, Hop& hop,
                     const HopSurroundings& surroundings) {
    if (!hop.shares_buffer() || !hop.shaper.by_class.empty()) {
        queue.refuse(
            "cake sorts packets by their dscp, and knows no classes; give the hop one buffer, and no list of "
            "shapers");
    }
    check_other_schedulers(section, {"cake", "", "", nullptr}, hop, surroundings);
    HopKeys keys(queue, hop, surroundings);
    read_cake(keys, section.find("aqm"));
}

/// Adds the hop's leaves, as yet unread, and returns the largest packet of each.
std::vector<std::uint32_t> add_leaves(const Setting& section, const Setting& list, Hop& hop,
                                      const std::vector<std::uint32_t>& largest_packets) {
    for (const char* key : {"buffer", "aqm", "queue", "flow_queues"}) {
        forbid(section, key, "the hop has leaves, which each have their own; move it into them");
    }
    const std::vector<Setting> items = list.items();
    std::vector<std::uint32_t> largest;
    std::size_t covered = 0;
    for (const Setting& item : items) {
        if (item.shape != Setting::Shape::table) {
            item.refuse(R"(write each leaf as a table, as in { queue = "fq_codel" } or { buffer = "50p" })");
        }
        Hop& leaf =
            hop.leaves.emplace_back(Hop{fmt::format("{}, leaf {}", hop.name, largest.size()), hop.rate});
        const Setting* classes = item.find("classes");
        leaf.leaf_classes =
            static_cast<std::uint32_t>(classes != nullptr  ? classes->integer(1, most_classes)
                                       : items.size() == 1 ? std::max<std::size_t>(largest_packets.size(), 1)
                                                           : 1);
        largest.push_back(0);
        for (const std::size_t end = covered + leaf.leaf_classes; covered < end; ++covered) {
            largest.back() =
                std::max(largest.back(), covered < largest_packets.size() ? largest_packets[covered] : 0);
        }
        if (covered > most_classes) {
            list.refuse(fmt::format("they may take {} classes; use fewer", format_count(most_classes)));
        }
    }
    if (covered < std::max<std::size_t>(largest_packets.size(), 1)) {
        list.refuse(fmt::format(
            "they take {} from 0 on, and flows of class {} use this hop; add a leaf for each class",
            covered == 1 ? "1 class" : fmt::format("{} classes", covered),
            std::max(covered + 1, largest_packets.size()) - 1));
    }
    return largest;
}

void check_leaves_scheduler(const Setting& list, const Hop& hop) {
    const bool keep_order = std::ranges::none_of(hop.leaves, [](const Hop& leaf) {
        return leaf.anywhere([](const Hop& part) { return !part.is_fifo(); });
    });
    if (!is_listed(hop.scheduler.kind, keep_order ? "priority htb wfq drr" : "priority htb") &&
        !(hop.is_fifo() && hop.leaves.size() == 1)) {
        list.refuse(fmt::format("the scheduler {} cannot choose among these; use priority or htb",
                                hop.scheduler.kind));
    }
}

// NOLINTBEGIN(misc-no-recursion): each call goes one leaf down

void read_queue(const Setting& section, bool is_leaf, Hop& hop, const HopSurroundings& surroundings);

void read_leaves(const Setting& list, Hop& hop, const HopSurroundings& surroundings) {
    const std::vector<Setting> items = list.items();
    std::size_t first = 0;
    for (std::size_t i = 0; i < items.size(); ++i) {
        Hop& leaf = hop.leaves[i];
        check_hop_keys(items[i], "classes");
        HopSurroundings own = surroundings;
        own.largest_packets.resize(first + leaf.leaf_classes);
        own.largest_packets.erase(own.largest_packets.begin(), own.largest_packets.end() - leaf.leaf_classes);
        leaf.framing = hop.framing;
        leaf.most_sent =
            hop.sustained_rate(static_cast<std::uint32_t>(std::exchange(first, first + leaf.leaf_classes)));
        read_queue(with_queue_spelled_out(items[i]), true, leaf, own);
        hop.separates_flows = hop.separates_flows || leaf.separates_flows;
    }
    check_leaves_scheduler(list, hop);
}

/// All that a hop and a leaf have in common.
void read_queue(const Setting& section, bool is_leaf, Hop& hop, const HopSurroundings& surroundings) {
    if (const Setting* delay = section.find("delay")) {
        // So that the delays of the longest path add up within the range of Time.
        hop.delay = read_time(*delay, {}, std::chrono::days{10});
    }
    hop.delay += added_delay_of(section);
    read_netem(section, is_leaf, hop, surroundings);
    read_filters(section, hop, surroundings);
    // With leaves, the lists of the shaper and the scheduler have a value for each of those.
    HopSurroundings by_queue = surroundings;
    const Setting* leaves = section.find("leaves");
    if (leaves != nullptr) {
        by_queue.largest_packets = add_leaves(section, *leaves, hop, surroundings.largest_packets);
    }
    if (const Setting* shaper = find_unless_none(section, "shaper")) {
        hop.shaper = HopKeys(*shaper, hop, by_queue).buckets();
    }
    if (const Setting* buffer = section.find("buffer")) {
        read_buffers(*buffer, hop, surroundings.classes());
    }
    if (const Setting* queue = section.find("queue")) {
        read_cake_queue(section, *queue, hop, surroundings);
        return;
    }
    read_scheduler(section, hop, by_queue);
    if (const Setting* aqm = section.find("aqm")) {
        read_aqm(*aqm, hop, surroundings);
    }
    if (leaves != nullptr) {
        read_leaves(*leaves, hop, surroundings);
    }
}

// NOLINTEND(misc-no-recursion)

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
    check_hop_keys(section, "rate rate_trace link overhead framing mpu added_rtt return");
    Hop hop{std::move(name), {}};
    read_capacity(section, hop, surroundings);
    read_queue(section, false, hop, surroundings);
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
