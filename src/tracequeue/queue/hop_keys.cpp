#include "tracequeue/queue/hop_keys.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace tracequeue {
namespace {

/// A link whose rate varies may be faster than its mean for long, so no rate is too high for it.
BitRate read_rate_within_link(const Setting& setting, const Hop& hop) {
    const BitRate rate = setting.as(parse_bit_rate);
    const BitRate most = hop.shaper.link ? hop.shaper.link->rate : hop.rate;
    if (rate.bps() > most.bps() && (hop.shaper.link || !hop.rate_trace)) {
        setting.refuse(fmt::format("{} is above the {}'s rate of {}; lower it, or raise that",
                                   quote(setting.text()), hop.shaper.link ? "shaper" : "link",
                                   format_rate(most.bits_per_second())));
    }
    return rate;
}

Bucket read_bucket(const Setting& table, const Hop& hop, std::uint32_t largest_packet) {
    if (table.shape != Setting::Shape::table) {
        table.refuse(R"(write a token bucket as { rate = "10Mbps", burst = "15kB" }; )"
                     R"(in a list, "none" leaves a class without one)");
    }
    table.allow_keys({"rate", "burst"});
    const BitRate rate = read_rate_within_link(table.get("rate", "\"10Mbps\""), hop);
    const Setting& burst = table.get("burst", "\"15kB\"");
    const std::uint64_t bytes = burst.as(parse_bytes);
    if (const std::uint64_t least = hop.framing.bytes_of(std::max(largest_packet, 1U));
        bytes < least && (bytes > 0 || table.key != "shaper")) {
        constexpr std::uint32_t above_a_jumbo_frame = 10'000;
        burst.refuse(fmt::format(
            "a bucket of {} is smaller than a packet of {} bytes{}, which could never pass; "
            "raise it to at least \"{}B\"{}",
            quote(burst.text()), format_count(least),
            least > largest_packet && largest_packet > 0 ? " with its overhead" : "", least,
            largest_packet > above_a_jumbo_frame ? ", or cut a trace's packets with split = \"1514B\"" : ""));
    }
    return {rate, bytes};
}

}  // namespace

std::string spelled(QueueSize size) {
    return fmt::format("{}{}", size.amount, size.unit == QueueSize::Unit::packets ? "p" : "B");
}

std::string key_for(std::string_view name, QueueSize size) {
    return std::string(name) + (size.unit == QueueSize::Unit::bytes ? "_bytes" : "_packets");
}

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

void HopKeys::number(const std::string& key, double& value, double least, double most,
                     std::string_view unit) {
    if (const Setting* given = table.find(key)) {
        value = read_number(*given, least, most);
    }
    described.set(key + std::string(unit), value);
}

void HopKeys::time(const std::string& key, Time& value, Time least, Time most) {
    if (const Setting* given = table.find(key)) {
        value = read_time(*given, least, most);
    }
    described.set(key + "_s", to_seconds(value));
}

void HopKeys::bytes(const std::string& key, std::uint32_t& value, std::uint32_t least) {
    if (const Setting* given = table.find(key)) {
        value = read_packet_size(*given, least);
    }
    described.set(key + "_bytes", value);
}

void HopKeys::flag(const std::string& key, bool& value) {
    value = table.find(key) != nullptr ? table.find(key)->flag() : value;
    described.set(key, value);
}

std::size_t HopKeys::choice(const std::string& key, const std::vector<std::string>& choices) {
    const std::size_t chosen = table.find(key) != nullptr ? table.find(key)->choice(choices) : 0;
    described.set(key, choices[chosen]);
    return chosen;
}

std::vector<QueueSize> HopKeys::levels(const std::string& key, std::string_view example) {
    const Setting& setting = table.get(key, example);
    Json amounts = Json::array();
    const bool for_all = setting.shape != Setting::Shape::list;
    const std::vector<Setting> items = for_all ? setting.items() : per_class(setting, classes);
    const std::size_t buffers = hop.shares_buffer() ? items.size() : hop.class_buffers.size();
    std::vector<QueueSize> levels;
    for (const Setting& item : items) {
        levels.push_back(item.as(parse_queue_size));
        amounts.push(levels.back().amount);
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
    described.set(key_for(key, levels.front()), amounts);
    levels.resize(classes, levels.front());
    return levels;
}

std::vector<double> HopKeys::weights() {
    if (const Setting* first = table.find("priority_classes")) {
        hop.priority_classes = static_cast<std::uint32_t>(first->integer(0, most_classes - 1));
        described.set("priority_classes", hop.priority_classes);
    }
    const Setting& list = table.get("weights", "[3, 1]");
    // The list may leave out the classes that are served first.
    const bool skips = list.items().size() < classes && list.items().size() + hop.priority_classes >= classes;
    std::vector<double> weights(skips ? hop.priority_classes : 0);
    for (const Setting& weight : skips ? list.items() : per_class(list, classes)) {
        weights.push_back(read_number(weight, weights.size() < hop.priority_classes ? 0 : 1e-6, 1e12));
    }
    described.set("weights", weights);
    if (weights.size() <= hop.priority_classes) {
        list.refuse(
            "no class is left to share by weight; lower priority_classes, or use scheduler = \"priority\"");
    }
    return {weights.begin() + hop.priority_classes, weights.end()};
}

std::vector<BitRate> HopKeys::rates(const std::string& key, std::string_view example, bool is_within_link) {
    std::vector<BitRate> rates;
    Json list = Json::array();
    for (const Setting& item : per_class(table.get(key, example), classes)) {
        rates.push_back(is_within_link ? read_rate_within_link(item, hop) : item.as(parse_bit_rate));
        list.push(rates.back().bps());
    }
    described.set(key + "_bps", list);
    return rates;
}

Buckets HopKeys::buckets() {
    Buckets buckets;
    if (table.shape != Setting::Shape::list) {
        buckets.link = read_bucket(table, hop, std::ranges::max(surroundings.largest_packets));
    } else {
        for (const Setting& item : per_class(table, classes)) {
            const std::size_t i = buckets.by_class.size();
            const bool is_free = item.children.empty() && (item.scalar.empty() || item.scalar == "none");
            buckets.by_class.push_back(
                is_free ? std::nullopt
                        : std::optional(
                              read_bucket(item, hop, i < classes ? surroundings.largest_packets[i] : 0)));
        }
    }
    described = describe(buckets);
    return buckets;
}

Json describe(const Buckets& buckets) {
    const auto one = [](const std::optional<Bucket>& bucket) {
        return bucket ? Json::object({{"rate_bps", bucket->rate.bps()}, {"burst_bytes", bucket->burst}})
                      : Json();
    };
    Json list = Json::array();
    for (const std::optional<Bucket>& bucket : buckets.by_class) {
        list.push(one(bucket));
    }
    return buckets.link ? one(buckets.link) : list;
}

}  // namespace tracequeue
