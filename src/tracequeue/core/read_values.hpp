#pragma once

#include <algorithm>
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

/// 0.01 or "1%".
inline double read_probability(const Setting& setting) {
    const std::optional<double> share = to_share(setting.text());
    if (!share || *share < 0 || *share > 1) {
        setting.refuse(fmt::format("{} is not a probability; write one from 0 to 1, such as 0.01 or \"1%\"",
                                   quote(trim(setting.text()))));
    }
    return *share;
}

/// As a user would write it, in the largest unit that leaves a whole number.
inline std::string spelled(Time time) {
    for (const char* unit : {"d", "h", "s", "ms", "us"}) {
        if (const Time one = time_unit_named(unit).value_or(never);
            time > one && time % one == Time::zero()) {
            return fmt::format("{}{}", time / one, unit);
        }
    }
    return fmt::format("{:g}s", to_seconds(time));
}

inline Time read_positive_time(const Setting& setting) {
    return setting.as(parse_positive_time);
}

inline Time read_time(const Setting& setting, Time least, Time most) {
    const Time time = setting.as(parse_time);
    if (time < least || time > most) {
        setting.refuse(
            fmt::format("{} must be from {} to {}", quote(setting.text()), spelled(least), spelled(most)));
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

/// Refuses `key` if it is there.
inline void forbid(const Setting& table, std::string_view key, const std::string& reason) {
    if (const Setting* given = table.find(key)) {
        given->refuse(reason);
    }
}

/// Adds those of some space-separated words that `list` lacks.
inline void add_words(std::vector<std::string>& list, std::string_view words) {
    for (const std::string_view word : split(words, ' ')) {
        if (!word.empty() && std::ranges::count(list, word) == 0) {
            list.emplace_back(word);
        }
    }
}

/// The entry of `kinds` that a table's "kind" names, after a check of the table's keys against the entry's
/// `keys`. A bare name stands for a table with nothing but that kind.
template <typename Kinds>
const auto& read_kind(const Setting& table, const Kinds& kinds, std::string_view example,
                      std::string_view common_keys = "kind") {
    if (table.shape != Setting::Shape::table) {
        return table.entry_of(kinds);
    }
    const auto& kind = table.get("kind", example).entry_of(kinds);
    std::vector<std::string> keys;
    add_words(keys, common_keys);
    add_words(keys, kind.keys);
    table.allow_keys(keys);
    return kind;
}

/// The names in a table of kinds, for help.
template <typename Kinds>
std::string names_of(const Kinds& kinds, std::string_view separator = ", ") {
    std::vector<std::string> names;
    names.reserve(std::size(kinds));
    for (const auto& kind : kinds) {
        names.emplace_back(kind.name);
    }
    return join(names, separator);
}

}  // namespace tracequeue
