#include "tracequeue/queue/hop_keys.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace tracequeue {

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
    std::vector<double> weights;
    for (const Setting& weight : per_class(table.get("weights", "[3, 1]"), classes)) {
        weights.push_back(read_number(weight, 1e-6, 1e12));
    }
    described.set("weights", weights);
    return weights;
}

}  // namespace tracequeue
