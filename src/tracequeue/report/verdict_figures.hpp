#pragma once

#include <algorithm>
#include <string>

#include <fmt/core.h>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {

inline std::string share_words(double share) {
    return share == 0 || share >= 1e-6 ? fmt::format("{:.3g}%", 100 * share)
                                       : fmt::format("a share of {:.3g}", share);
}

inline double number_or_zero(const Json& figure) {
    return figure.is_number() ? figure.number() : 0;
}

inline Json item_with(const Json& list, std::string_view key, const Json& value) {
    const std::vector<Json> items = list.items();
    const auto found = std::ranges::find(items, value, [&](const Json& item) { return item[key]; });
    return found != items.end() ? *found : Json();
}

/// Three digits are all that these figures can bear.
inline std::string rough(const Json& figure, std::string (*format)(double)) {
    return format(to_number(fmt::format("{:.3g}", figure.number())).value_or(0));
}

/// For a table.
inline std::string figure_cell(const Json& figure, std::string (*format)(double)) {
    return figure.is_number() ? format(figure.number()) : "-";
}

}  // namespace tracequeue
