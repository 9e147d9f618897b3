#include "tracequeue/scenario/read_hop.hpp"

#include <algorithm>

#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {
namespace {

void read_scheduler(const Setting& section, Hop& hop, std::uint32_t classes) {
    const Setting* named = section.find("scheduler");
    const SchedulerKind& chosen =
        named != nullptr ? named->entry_of(scheduler_kinds()) : scheduler_kinds().front();
    const auto is_given = [&](std::string_view key) { return section.find(key) != nullptr; };
    // The keys of the others are checked and then ignored, so that one scenario can be swept over all
    // schedulers.
    for (const SchedulerKind& kind : scheduler_kinds()) {
        HopKeys keys(section, hop, classes);
        if (&kind == &chosen) {
            const MakePart<Scheduler> make = kind.read(keys);
            hop.scheduler = {kind.name, keys.described, make};
        } else if (std::ranges::all_of(split(kind.keys, ' '), is_given)) {
            kind.read(keys);
        }
    }
}

void read_aqm(const Setting& table, Hop& hop, std::uint32_t classes) {
    const AqmKind& kind = read_kind(table, aqm_kinds(), "\"codel\"", "kind ecn");
    HopKeys keys(table, hop, classes);
    const MakePart<Aqm> make = kind.read(keys);
    if (const Setting* ecn = table.find("ecn")) {
        keys.flag("ecn", hop.ecn);
        if (hop.ecn && !make) {
            ecn->refuse("tail drop cannot mark; choose an AQM, such as kind = \"codel\"");
        }
    }
    hop.aqm = {kind.name, keys.described, make};
}

}  // namespace

Hop read_hop(const Setting& section, std::string name, std::uint32_t classes) {
    std::vector<std::string> keys{"name", "rate", "buffer", "delay", "scheduler", "aqm"};
    for (const SchedulerKind& kind : scheduler_kinds()) {
        add_words(keys, kind.keys);
    }
    section.allow_keys(keys);
    Hop hop{std::move(name), section.get("rate", "\"100Mbps\"").as(parse_bit_rate)};
    if (const Setting* buffer = section.find("buffer");
        buffer != nullptr && buffer->shape == Setting::Shape::list) {
        for (const Setting& item : per_class(*buffer, classes)) {
            hop.class_buffers.push_back(item.as(parse_queue_size));
        }
    } else if (buffer != nullptr) {
        hop.buffer = buffer->as(parse_queue_size);
    }
    if (const Setting* delay = section.find("delay")) {
        // So that the delays of the longest path add up within the range of Time.
        hop.delay = read_time(*delay, {}, std::chrono::days{10});
    }
    read_scheduler(section, hop, classes);
    if (const Setting* aqm = section.find("aqm")) {
        read_aqm(*aqm, hop, classes);
    }
    return hop;
}

}  // namespace tracequeue
