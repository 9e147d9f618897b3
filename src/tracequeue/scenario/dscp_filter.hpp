#pragma once

#include <vector>

#include "tracequeue/core/setting.hpp"

namespace tracequeue {

/// The sections of flows, with each key `dscp` made part of that flow's `filter`. The value "other" takes the
/// packets that no other flow of the same capture names.
std::vector<Setting> with_dscp_as_filters(std::vector<Setting> flows);

}  // namespace tracequeue
