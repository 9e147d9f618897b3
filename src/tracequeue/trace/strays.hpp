#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// Finds the few times that lie far from all others, as from before a clock was set.
class StrayFinder {
public:
    static constexpr std::size_t most_strays = 256;  ///< At either end.
    static constexpr Time least_distance = std::chrono::hours{24};

    struct Rest {
        Time earliest;
        Time latest;
        std::size_t strays;
    };

    /// Takes times that are in order among themselves.
    void add(std::span<const Time> times);

    /// There must be a time. Unless it `searches`, all are the rest.
    [[nodiscard]] Rest rest(bool searches = true) const;

    /// How far a stray is from times that span so long, in nanoseconds.
    static double distance_from(double span) { return std::max(to_ns(least_distance), 100 * span); }

private:
    std::vector<Time> earliest_;  ///< Each has the outermost first.
    std::vector<Time> latest_;
    std::size_t count_ = 0;
};

/// From one or more rows that are in order of time. Returns how many.
template <typename Row>
std::size_t erase_strays(auto& rows, Time Row::*time) {
    std::vector<Time> times(rows.size());
    std::ranges::transform(rows, times.begin(), time);
    StrayFinder finder;
    finder.add(times);
    const StrayFinder::Rest rest = finder.rest();
    const auto is_stray = [&](const Row& row) {
        return row.*time < rest.earliest || row.*time > rest.latest;
    };
    rows.erase(std::remove_if(rows.begin(), rows.end(), is_stray), rows.end());
    return rest.strays;
}

}  // namespace tracequeue
