#include "tracequeue/result/distribution.hpp"

namespace tracequeue {

Distribution Distribution::of(Tail tail) {
    Distribution distribution{{tail.mean()}};
    for (std::size_t i = 0; i < reported_percentiles.size(); ++i) {
        distribution.percentiles[i].value = tail.level_exceeded_with(1 - reported_percentiles[i].share_below);
    }
    distribution.tail = std::move(tail);
    return distribution;
}

}  // namespace tracequeue
