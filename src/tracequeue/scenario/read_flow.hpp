#pragma once

#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/scenario/trace_store.hpp"

namespace tracequeue {

void check_flow_keys(const Setting& section);

/// Flows that filters take from one capture keep their timing: this is how much later than the earliest of
/// `all` the trace of one starts.
Time delay_of(const Setting& section, const std::vector<Setting>& all, TraceStore& traces);

/// Reads a section [[flow]] of a scenario that has the names of its hops. A capture with two directions gives
/// a second flow, which has no hops yet unless the section names `return_hops`.
std::vector<Flow> read_flow(std::string name, const Setting& section, const std::vector<Setting>& all,
                            Scenario& scenario, TraceStore& traces);

}  // namespace tracequeue
