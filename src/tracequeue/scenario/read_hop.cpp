#include "tracequeue/scenario/read_hop.hpp"

#include <algorithm>
#include <array>

#include "tracequeue/scenario/read_values.hpp"

namespace tracequeue {
namespace {

std::string spelled(QueueSize size) {
    return fmt::format("{}{}", size.amount, size.unit == QueueSize::Unit::packets ? "p" : "B");
}

/// The items of a list that has one for each class.
std::vector<Setting> per_class(const Setting& list, std::uint32_t classes) {
    std::vector<Setting> items = list.items();
    if (items.size() < classes || items.size() > most_classes) {
        list.refuse(
            fmt::format("has {}, and flows of class {} use this hop; give one for each class from 0 on, "
                        "so from {} to {}",
                        count_of(items.size(), "value"), classes - 1, classes, most_classes));
    }
    return items;
}

/// One queue length for all classes or a list with one for each, none above its class's buffer.
std::vector<QueueSize> read_levels(const Setting& setting, const Hop& hop, std::uint32_t classes) {
    const bool for_all = setting.shape != Setting::Shape::list;
    const std::vector<Setting> items = for_all ? setting.items() : per_class(setting, classes);
    const std::size_t buffers = hop.shares_buffer() ? items.size() : hop.class_buffers.size();
    std::vector<QueueSize> levels;
    for (const Setting& item : items) {
        levels.push_back(item.as(parse_queue_size));
        if (levels.back().is_unlimited() || levels.back().unit != levels.front().unit) {
            item.refuse("must be a number of packets or bytes, in the same unit for all classes");
        }
    }
    for (std::uint32_t i = 0; i < (for_all ? buffers : std::min(buffers, items.size())); ++i) {
        const QueueSize buffer = hop.buffer_of(i);
        const QueueSize level = levels[for_all ? 0 : i];
        if (level.unit == buffer.unit && level.amount > buffer.amount) {
            setting.refuse(fmt::format("{} is above the buffer{}; it must be from 0 to {}", spelled(level),
                                       hop.shares_buffer() ? "" : fmt::format(" of class {}", i),
                                       spelled(buffer)));
        }
    }
    return levels;
}

Aqm read_threshold(const Setting& table, const Hop& hop, std::uint32_t classes) {
    const Setting& start = table.get("start", "\"5p\"");
    ThresholdAqm aqm{read_levels(start, hop, classes)};
    for (std::uint32_t i = 0; i < classes; ++i) {
        if (hop.buffer_of(i).is_unlimited()) {
            start.refuse(
                "the drop probability rises from here to the end of the buffer, so give the hop a "
                "buffer, as in buffer = \"20p\"");
        }
        if (hop.buffer_of(i).unit != aqm.start_of(i).unit) {
            start.refuse(
                fmt::format("must be in the buffer's unit, from 0 to {}", spelled(hop.buffer_of(i))));
        }
    }
    return aqm;
}

template <bool Gentle>
Aqm read_red(const Setting& table, const Hop& hop, std::uint32_t classes) {
    const Setting& max = table.get("max", "\"15p\"");
    RedAqm aqm{read_levels(table.get("min", "\"5p\""), hop, classes), read_levels(max, hop, classes)};
    for (std::uint32_t i = 0; i < classes; ++i) {
        if (aqm.max_of(i).unit != aqm.min_of(i).unit || aqm.max_of(i).amount <= aqm.min_of(i).amount) {
            max.refuse(fmt::format("must be above min ({}), and in the same unit", spelled(aqm.min_of(i))));
        }
    }
    if (const Setting* probability = table.find("max_probability")) {
        aqm.max_probability = read_number(*probability, 0, 1);
    }
    if (const Setting* weight = table.find("weight")) {
        aqm.weight = read_number(*weight, 1e-9, 1);
    }
    if (const Setting* size = table.find("mean_packet")) {
        aqm.mean_packet = read_packet_size(*size);
    }
    if (const Setting* spare = table.find("spare_short_queue")) {
        aqm.spare_short_queue = spare->flag();
    }
    aqm.gentle = Gentle;
    return aqm;
}

void read_span(const Setting& table, std::string_view key, Time& span) {
    constexpr Time longest = std::chrono::hours{24};
    if (const Setting* given = table.find(key)) {
        span = given->as(parse_time);
        if (span < std::chrono::microseconds{2} || span > longest) {
            given->refuse(fmt::format("{} must be from 2us to 24h", quote(given->text())));
        }
    }
}

Aqm read_codel(const Setting& table, const Hop& /*hop*/, std::uint32_t /*classes*/) {
    CodelAqm aqm;
    read_span(table, "target", aqm.target);
    read_span(table, "interval", aqm.interval);
    if (const Setting* mtu = table.find("mtu")) {
        aqm.mtu = read_packet_size(*mtu, 0);
    }
    if (const Setting* arithmetic = table.find("arithmetic")) {
        aqm.linux_arithmetic = arithmetic->choice({"exact", "linux"}) == 1;
    }
    return aqm;
}

Aqm read_pie(const Setting& table, const Hop& /*hop*/, std::uint32_t /*classes*/) {
    PieAqm aqm;
    read_span(table, "target", aqm.target);
    read_span(table, "update", aqm.update);
    if (const Setting* burst = table.find("max_burst")) {
        aqm.max_burst = burst->as(parse_time);
    }
    if (const Setting* alpha = table.find("alpha")) {
        aqm.alpha = read_number(*alpha, 1e-6, 1e6);
    }
    if (const Setting* beta = table.find("beta")) {
        aqm.beta = read_number(*beta, 0, 1e6);
    }
    if (const Setting* size = table.find("mean_packet")) {
        aqm.mean_packet = read_packet_size(*size);
    }
    return aqm;
}

struct AqmKind {
    std::string_view name;
    std::string_view keys;
    Aqm (*read)(const Setting&, const Hop&, std::uint32_t classes);
};

constexpr std::string_view red_keys = "min max max_probability weight mean_packet spare_short_queue";

constexpr std::array<AqmKind, 6> aqm_kinds{{
    {"none", "kind", [](const Setting&, const Hop&, std::uint32_t) { return Aqm{}; }},
    {"threshold", "start", read_threshold},
    {"red", red_keys, read_red<false>},
    {"gred", red_keys, read_red<true>},
    {"codel", "target interval mtu arithmetic", read_codel},
    {"pie", "target update max_burst alpha beta mean_packet", read_pie},
}};

// Other schedulers ignore the weights, so that one scenario can be swept over all schedulers.
void read_scheduler(const Setting& section, Hop& hop, std::uint32_t classes) {
    if (const Setting* scheduler = section.find("scheduler")) {
        hop.scheduler = read_enum<Scheduler>(*scheduler, scheduler_names);
    }
    if (hop.is_weighted() || section.find("weights") != nullptr) {
        for (const Setting& weight : per_class(section.get("weights", "[3, 1]"), classes)) {
            hop.weights.push_back(read_number(weight, 1e-6, 1e12));
        }
    }
    if (const Setting* quantum = section.find("quantum")) {
        hop.quantum = read_packet_size(*quantum);
    }
}

}  // namespace

Hop read_hop(const Setting& section, std::string name, std::uint32_t classes) {
    section.allow_keys({"name", "rate", "buffer", "delay", "scheduler", "weights", "quantum", "aqm"});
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
        hop.delay = delay->as(parse_time);
        // So that the delays of the longest path add up within the range of Time.
        if (hop.delay > std::chrono::days{10}) {
            delay->refuse(fmt::format("{} must be from 0s to 10d", quote(delay->text())));
        }
    }
    read_scheduler(section, hop, classes);
    if (const Setting* aqm = section.find("aqm")) {
        hop.aqm = read_kind(*aqm, aqm_kinds, "\"codel\"").read(*aqm, hop, classes);
    }
    return hop;
}

}  // namespace tracequeue
