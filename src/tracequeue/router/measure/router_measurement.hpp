#pragma once

#include "tracequeue/core/output_file.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/net/sink/sequence_tracker.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/router/measure/capture_pair.hpp"

namespace tracequeue {

/// What some packets met in the router.
struct MeasuredTraffic {
    FlowResult result;
    std::uint64_t reordered = 0;
    std::uint64_t duplicates = 0;
    std::uint64_t marked = 0;  ///< With ECN's "congestion experienced".
    std::uint64_t dscp_changed = 0;
    std::uint64_t ecn_cleared = 0;
    LossBursts bursts{};
};

/// The packets that entered the router in one interval.
struct MeasuredInterval {
    std::uint64_t delivered = 0;
    std::uint64_t dropped = 0;
    std::uint64_t bytes = 0;
    double wait_sum_ns = 0;
    double longest_wait_ns = 0;
};

struct MeasuredHost {
    std::string address;   ///< "others" for all beyond the busiest.
    MeasuredTraffic down;  ///< Toward it.
    MeasuredTraffic up;
};

struct RouterMeasurement {
    MeasuredTraffic all;
    std::array<MeasuredTraffic, 2> directions;  ///< Forward and back.
    std::vector<MeasuredHost> hosts;            ///< The busiest first.
    Time interval{};
    std::array<std::vector<MeasuredInterval>, 2> timelines;
    LeftOut left_out;
};

/// `link_rate` takes each frame's transmission out of its wait. `log`, if any, gets a line for each packet.
RouterMeasurement measure_router(const CapturePair& captures, std::optional<BitRate> link_rate,
                                 OutputFile* log);

}  // namespace tracequeue
