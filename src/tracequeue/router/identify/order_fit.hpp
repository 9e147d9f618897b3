#pragma once

#include "tracequeue/router/identify/transit_log.hpp"

namespace tracequeue {

/// In which order a router sends what waits, as its packets' overtaking shows.
struct SendingOrder {
    enum class Kind { fifo, priority, flow_queues, unknown };

    Kind kind = Kind::fifo;
    std::vector<std::vector<std::uint8_t>>
        classes{};  ///< Of `priority`: the code points, the first served first.
    std::uint64_t overtakings = 0;
    bool shows_flows = false;  ///< Whether packets of two flows ever waited together.
    bool shows_dscps = false;
};

SendingOrder fit_order(const TransitLog& log);

}  // namespace tracequeue
