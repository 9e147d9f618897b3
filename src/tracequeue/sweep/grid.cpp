#include "tracequeue/sweep/grid.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <optional>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

/// A comma inside a TOML list, table or string belongs to the value.
std::vector<std::string_view> split_values(std::string_view text) {
    std::vector<std::string_view> values;
    std::size_t start = 0;
    int depth = 0;
    char open_quote = 0;
    for (std::size_t i = 0; i < text.size(); ++i) {
        const char letter = text[i];
        if (open_quote != 0) {
            open_quote = letter == open_quote ? '\0' : open_quote;
        } else if (letter == '"' || letter == '\'') {
            open_quote = letter;
        } else if (letter == '[' || letter == '{') {
            ++depth;
        } else if (letter == ']' || letter == '}') {
            --depth;
        } else if (letter == ',' && depth == 0) {
            values.push_back(trim(text.substr(start, i - start)));
            start = i + 1;
        }
    }
    values.push_back(trim(text.substr(start)));
    return values;
}

struct Amount {
    double number;
    std::string_view unit;
};

std::optional<Amount> amount_of(std::string_view text) {
    text = trim(text);
    double number = 0;
    const auto [rest, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error != std::errc{} || !std::isfinite(number)) {
        return std::nullopt;
    }
    return Amount{number, trim(text.substr(static_cast<std::size_t>(rest - text.data())))};
}

std::string too_many_points() {
    return fmt::format("a sweep is limited to {} points; use fewer values",
                       format_count(SweepGrid::most_points));
}

/// The values of "from:to:step". Any other text stands for itself.
std::vector<std::string> expand_range(std::string_view text, const Setting& flag) {
    const std::vector<std::string_view> parts = split(text, ':');
    if (parts.size() < 2 ||
        !std::ranges::all_of(parts, [](std::string_view part) { return amount_of(part).has_value(); })) {
        return {std::string(text)};
    }
    const Amount from = *amount_of(parts.front());
    const Amount to = *amount_of(parts[1]);
    const Amount step = *amount_of(parts.back());
    if (parts.size() != 3 || from.unit != to.unit || from.unit != step.unit || step.number <= 0 ||
        to.number < from.number) {
        flag.refuse(
            fmt::format("{} is not a range; write from:to:step, rising and in one unit, as in "
                        "60Mbps:100Mbps:10Mbps",
                        quote(text)));
    }
    constexpr double rounding = 1e-9;
    const double steps = std::floor((to.number - from.number) / step.number + rounding);
    if (steps >= SweepGrid::most_points) {
        flag.refuse(too_many_points());
    }
    std::vector<std::string> values;
    for (int i = 0; i <= static_cast<int>(steps); ++i) {
        values.push_back(fmt::format("{:.14g}{}", from.number + i * step.number, from.unit));
    }
    return values;
}

double number_in(std::string_view text, std::string_view unit) {
    const std::optional<Amount> amount = amount_of(text);
    if (!amount || amount->unit != unit) {
        throw ValueError("another unit");
    }
    return amount->number;
}

struct BaseUnit {
    std::string_view name;
    double (*parse)(std::string_view);
};

constexpr std::array<BaseUnit, 6> base_units{{
    {"",
     [](std::string_view text) {
         const std::optional<double> share = to_share(text);
         return share ? *share : number_in(text, "");
     }},
    {"pps", [](std::string_view text) { return number_in(text, "pps"); }},
    {"packets", [](std::string_view text) { return number_in(text, "p"); }},
    {"s", [](std::string_view text) { return to_seconds(parse_time(text)); }},
    {"bytes", [](std::string_view text) { return static_cast<double>(parse_bytes(text)); }},
    {"bps", [](std::string_view text) { return parse_bit_rate(text).bits_per_second(); }},
}};

/// The values as numbers, if one unit fits them all.
Json in_base_units(std::string_view key, const std::vector<std::string>& values) {
    // "100M" reads as a size as well.
    const bool is_rate = key.ends_with("rate") || key.ends_with("peak");
    for (const BaseUnit& unit : base_units) {
        if (is_rate && (unit.name == "s" || unit.name == "bytes")) {
            continue;
        }
        try {
            std::vector<double> numbers(values.size());
            std::ranges::transform(values, numbers.begin(), unit.parse);
            return Json::object({{"unit", unit.name}, {"numbers", numbers}});
        } catch (const ValueError&) {
            continue;
        }
    }
    return {};
}

}  // namespace

SweepGrid::SweepGrid(const std::vector<Setting>& axes) {
    for (const Setting& flag : axes) {
        const std::string_view text = flag.text();
        const std::size_t equals = text.find('=');
        Axis axis{std::string(trim(text.substr(0, equals))), {}};
        if (equals == std::string_view::npos || axis.key.empty()) {
            flag.refuse("write key=a,b,c, as in flow.lan.copies=10,20,30");
        }
        if (std::ranges::find(axes_, axis.key, &Axis::key) != axes_.end()) {
            flag.refuse(fmt::format("{} is swept twice; list all its values in one flag", quote(axis.key)));
        }
        for (const std::string_view value : split_values(text.substr(equals + 1))) {
            if (value.empty()) {
                flag.refuse(fmt::format("{} has an empty value; write key=a,b,c", quote(text)));
            }
            std::ranges::move(expand_range(value, flag), std::back_inserter(axis.values));
            if (points_ * axis.values.size() > most_points) {
                flag.refuse(too_many_points());
            }
        }
        points_ *= axis.values.size();
        axes_.push_back(std::move(axis));
    }
}

Json SweepGrid::values(std::size_t point) const {
    Json values = Json::object();
    std::size_t stride = points_;
    for (const Axis& axis : axes_) {
        stride /= axis.values.size();
        values.set(axis.key, axis.values[point / stride % axis.values.size()]);
    }
    return values;
}

std::vector<std::string> SweepGrid::assignments(std::size_t point) const {
    std::vector<std::string> assignments;
    for (const auto& [key, value] : values(point).members()) {
        assignments.push_back(fmt::format("{}={}", key, value.text()));
    }
    return assignments;
}

Json SweepGrid::describe() const {
    Json axes = Json::array();
    for (const Axis& axis : axes_) {
        axes.push(Json::object({{"key", axis.key}, {"values", axis.values}})
                      .merge(in_base_units(axis.key, axis.values)));
    }
    return axes;
}

}  // namespace tracequeue
