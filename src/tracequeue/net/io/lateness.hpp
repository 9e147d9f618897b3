#pragma once

#include "tracequeue/core/time.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/result/distribution_pool.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// The distribution, in seconds, of one run's nanoseconds.
inline Distribution seconds_of(const LogHistogram& nanoseconds) {
    DistributionPool pool;
    pool.add(nanoseconds);
    return pool.finish(1 / ns_per_second);
}

/// Gives a measured flow, whose packets are counted, its loss, its throughput and its distributions.
inline void summarise(FlowResult& flow, const FlowRecord& record, std::uint64_t frame_bytes, double span_s) {
    flow.loss_probability.value =
        static_cast<double>(flow.dropped) / std::max(1.0, static_cast<double>(flow.offered));
    if (span_s > 0) {
        flow.throughput_pps = static_cast<double>(flow.delivered) / span_s;
        flow.throughput_bps = bits_per_byte * static_cast<double>(frame_bytes) / span_s;
    }
    flow.wait = seconds_of(record.wait);
    flow.delay = seconds_of(record.sojourn);
    flow.jitter = seconds_of(record.jitter);
}

/// A program has not kept up with its packets when more than this share was later than this.
inline constexpr double tolerated_late_share = 0.01;
inline constexpr double tolerated_lateness_s = 1e-3;

inline double late_share_of(const Distribution& lateness) {
    return lateness.tail.points.empty() ? 0 : lateness.tail.at(tolerated_lateness_s);
}

}  // namespace tracequeue
