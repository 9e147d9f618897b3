#pragma once

#include "tracequeue/net/peer/near_end.hpp"
#include "tracequeue/result/replication.hpp"

namespace tracequeue {

/// A transfer begins at one end and may finish at the other. So this plays each connection's application
/// again, with both logs' events, and counts its transfers and goodput. `to_near` puts a time of the far end
/// on the near end's clock. Returns the time of the last event.
Time count_live_transfers(const Scenario& scenario, const PeerRun& run,
                          const std::function<Time(Time)>& to_near, std::vector<FlowRecord>& records);

}  // namespace tracequeue
