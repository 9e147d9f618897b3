#pragma once

#include <algorithm>
#include <vector>

#include "tracequeue/router/transit.hpp"

namespace tracequeue {

/// Timestamps that differ by less than this prove no order, and a shorter wait proves no queue.
inline constexpr Time timing_noise = std::chrono::microseconds{50};

/// One direction's transits in both of their orders. A quarter of them, in several runs, is held out of every
/// fit to test it.
class TransitLog {
public:
    explicit TransitLog(std::vector<Transit> transits) : arrivals(std::move(transits)) {
        std::ranges::stable_sort(arrivals, {}, &Transit::arrival);
        std::ranges::remove_copy_if(arrivals, std::back_inserter(departures), &Transit::is_lost);
        std::ranges::stable_sort(departures, {}, &Transit::departure);
        for (const Transit& transit : departures) {
            largest = std::max(largest, transit.size);
        }
    }

    [[nodiscard]] bool holds_out_arrival(std::size_t index) const {
        return 20 * index / arrivals.size() % 4 == 2;
    }
    [[nodiscard]] bool holds_out_departure(std::size_t index) const {
        return 20 * index / departures.size() % 4 == 2;
    }

    std::vector<Transit> arrivals;
    std::vector<Transit> departures;
    std::uint32_t largest = 0;
};

/// There must be a value.
inline double quantile_of(std::vector<double> values, double share) {
    const auto place =
        values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size() - 1));
    std::ranges::nth_element(values, place);
    return *place;
}

}  // namespace tracequeue
