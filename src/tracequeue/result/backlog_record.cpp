#include "tracequeue/result/backlog_record.hpp"

#include <algorithm>

namespace tracequeue {

std::vector<double> BacklogRecord::time_above() const {
    std::vector<double> time = after.excess_above();
    const std::vector<double> found = before.excess_above();
    // From the top down, so that rounding cannot make the curve rise or go negative.
    double beyond = 0;
    for (std::size_t i = time.size(); i-- > 0;) {
        beyond = time[i] = std::max(beyond, time[i] - (i < found.size() ? found[i] : 0));
    }
    return time;
}

}  // namespace tracequeue
