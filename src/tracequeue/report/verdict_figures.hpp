#pragma once

#include <string>

#include <fmt/core.h>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

inline std::string share_words(double share) {
    return share == 0 || share >= 1e-6 ? fmt::format("{:.3g}%", 100 * share)
                                       : fmt::format("a share of {:.3g}", share);
}

inline double number_or_zero(const Json& figure) {
    return figure.is_number() ? figure.number() : 0;
}

}  // namespace tracequeue
