#pragma once

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {

/// Warns unless `count` is 0. The text's argument 0 is the count with its noun, as in "3 packets".
template <typename... Others>
void warn_of_any(Warnings& warnings, std::uint64_t count, std::string_view noun,
                 fmt::format_string<std::string, const Others&...> text, const Others&... others) {
    if (count > 0) {
        warnings.push_back(fmt::format(text, count_of(count, noun), others...));
    }
}

}  // namespace tracequeue
