#pragma once

#include <string>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/scenario/trace_store.hpp"

namespace tracequeue {

/// Checks a scenario's settings, fills in the defaults and reads its traces.
Scenario read_scenario(const std::string& name, const Setting& settings, TraceStore& traces);

}  // namespace tracequeue
