#pragma once

#include <cstddef>
#include <functional>

namespace tracequeue {

/// How many of the `count` rising items from `first` on are at most `value`. Unlike std::upper_bound it has
/// no branch to mispredict, so the memory accesses of several searches overlap.
template <typename Item, typename Value, typename Key = std::identity>
inline std::size_t count_up_to(const Item* first, std::size_t count, Value value, Key key = {}) {
    std::size_t below = 0;
    for (; count > 1; count -= count / 2) {
        below +=
            static_cast<std::size_t>(std::invoke(key, first[below + count / 2 - 1]) <= value) * (count / 2);
    }
    return below + static_cast<std::size_t>(count == 1 && std::invoke(key, first[below]) <= value);
}

}  // namespace tracequeue
