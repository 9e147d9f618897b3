#pragma once

#include "tracequeue/net/peer/near_end.hpp"
#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// What the packets and transfers of a live closed loop met, as `simulate` would tell it. A wait is a delay
/// above the least of its direction, after the frame's time at `link_rate`.
Result result_of(Scenario scenario, const PeerRun& run, std::optional<BitRate> link_rate);

/// What the two hosts did to the traffic themselves. Adds warnings about it.
Json judge_hosts(const PeerRun& run, Warnings& warnings);

}  // namespace tracequeue
