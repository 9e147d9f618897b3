#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <fmt/core.h>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

// Values with a range, for the readers of a scenario's sections.

namespace tracequeue {

/// A number from `least` to `most`.
inline double read_number(const Setting& setting, double least, double most) {
    const double value = setting.number();
    if (value < least || value > most) {
        setting.refuse(fmt::format("{} must be from {:g} to {:g}", quote(setting.text()), least, most));
    }
    return value;
}

/// A number above `low` and below `high`.
inline double read_between(const Setting& setting, double low, double high) {
    const double value = setting.number();
    if (value <= low || value >= high) {
        setting.refuse(fmt::format("{} must be above {:g} and below {:g}", quote(setting.text()), low, high));
    }
    return value;
}

inline Time read_positive_time(const Setting& setting) {
    const Time time = setting.as(parse_time);
    if (time == Time::zero()) {
        setting.refuse("must be above zero");
    }
    return time;
}

inline std::uint32_t read_packet_size(const Setting& setting, std::uint32_t least = 1,
                                      std::uint32_t most = largest_packet_bytes) {
    const std::uint64_t bytes = setting.as(parse_bytes);
    if (bytes < least || bytes > most) {
        setting.refuse(fmt::format("{} must be from {} to {} bytes", quote(setting.text()),
                                   format_count(least), format_count(most)));
    }
    return static_cast<std::uint32_t>(bytes);
}

/// The position of a setting's text among the names of an enumeration's values.
template <typename Enum, typename Names>
Enum read_enum(const Setting& setting, const Names& names) {
    return static_cast<Enum>(setting.choice(std::vector<std::string>(names.begin(), names.end())));
}

/// Refuses `key` if it is there.
inline void forbid(const Setting& table, std::string_view key, const std::string& reason) {
    if (const Setting* given = table.find(key)) {
        given->refuse(reason);
    }
}

/// The entry of `kinds` that a table's "kind" names, after a check of the table's keys against the entry's
/// `keys`. A bare name stands for a table with nothing but that kind.
template <typename Kinds>
const auto& read_kind(const Setting& table, const Kinds& kinds, std::string_view example) {
    if (table.shape != Setting::Shape::table) {
        return table.entry_of(kinds);
    }
    const auto& kind = table.get("kind", example).entry_of(kinds);
    std::vector<std::string> keys{"kind"};
    for (const std::string_view key : split(kind.keys, ' ')) {
        keys.emplace_back(key);
    }
    table.allow_keys(keys);
    return kind;
}

}  // namespace tracequeue
