#pragma once

#include <string_view>

namespace tracequeue {

/// Whether `word` is one of the words in `list`, which are set apart by spaces.
constexpr bool is_listed(std::string_view word, std::string_view list) {
    for (std::size_t start = 0, end = 0; end != list.size(); start = end + 1) {
        for (end = start; end < list.size() && list[end] != ' ';) {
            ++end;
        }
        if (list.substr(start, end - start) == word) {
            return true;
        }
    }
    return false;
}

}  // namespace tracequeue
