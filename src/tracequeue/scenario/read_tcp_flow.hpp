#pragma once

#include <functional>

#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/scenario/trace_store.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {

/// The keys of a flow that concern TCP.
inline constexpr std::string_view tcp_flow_keys = "tcp return_hops congestion ecn pacing rtt window";

/// Gives a flow its connections and its open-loop part, and returns true, if it is a TCP source or a
/// closed-loop capture. Only the latter calls `playback`.
bool read_tcp_flow(const Setting& section, TraceStore& traces, const std::function<Playback()>& playback,
                   Flow& flow, Warnings& warnings);

/// Settings of flows and hops that do not work together as a user would expect.
void warn_about_tcp_settings(Scenario& scenario);

}  // namespace tracequeue
