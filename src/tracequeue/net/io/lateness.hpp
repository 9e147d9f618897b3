#pragma once

#include "tracequeue/core/time.hpp"
#include "tracequeue/result/distribution_pool.hpp"

namespace tracequeue {

/// The distribution, in seconds, of one run's nanoseconds.
inline Distribution seconds_of(const LogHistogram& nanoseconds) {
    DistributionPool pool;
    pool.add(nanoseconds);
    return pool.finish(1 / ns_per_second);
}

/// A program has not kept up with its packets when more than this share was later than this.
inline constexpr double tolerated_late_share = 0.01;
inline constexpr double tolerated_lateness_s = 1e-3;

}  // namespace tracequeue
