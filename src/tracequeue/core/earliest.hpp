#pragma once

#include <bit>
#include <utility>
#include <vector>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// The earliest of a fixed set of times, as a tournament tree. Of equal times the lowest position wins.
class Earliest {
public:
    explicit Earliest(std::size_t count) : tree_(2 * std::bit_ceil(count), {never, 0}) {}

    void set(std::size_t position, Time time) {
        std::size_t node = tree_.size() / 2 + position;
        tree_[node] = {time, position};
        while ((node /= 2) > 0) {
            tree_[node] = tree_[2 * node + (tree_[2 * node + 1].first < tree_[2 * node].first ? 1 : 0)];
        }
    }

    [[nodiscard]] Time time() const { return tree_[1].first; }
    [[nodiscard]] std::size_t position() const { return tree_[1].second; }

private:
    std::vector<std::pair<Time, std::size_t>> tree_;
};

}  // namespace tracequeue
