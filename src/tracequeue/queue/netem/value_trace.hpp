#pragma once

#include <algorithm>

#include "tracequeue/queue/hop_keys.hpp"

namespace tracequeue {

/// A delay or a loss that follows a file. Each value holds until the next, and the whole repeats.
struct ValueTrace {
    std::vector<Time> starts;  ///< From zero on.
    std::vector<double> values;
    Time period{};

    [[nodiscard]] double at(Time now) const {
        return values[static_cast<std::size_t>(std::ranges::upper_bound(starts, now % period) -
                                               starts.begin() - 1)];
    }
};

// Each reads the file that `keys.table` names.

/// The values are nanoseconds.
std::shared_ptr<const ValueTrace> read_delays_over_time(HopKeys& keys);
std::shared_ptr<const ValueTrace> read_losses_over_time(HopKeys& keys);

}  // namespace tracequeue
