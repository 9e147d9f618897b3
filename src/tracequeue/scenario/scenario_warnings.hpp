#pragma once

#include "tracequeue/core/setting.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Warns of settings that do not do what a user would expect. `hops` are the sections as the user wrote them.
void warn_about_settings(const std::vector<Setting>& hops, Scenario& scenario);

}  // namespace tracequeue
