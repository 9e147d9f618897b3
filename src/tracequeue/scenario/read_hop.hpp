#pragma once

#include <string>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/queue/hop.hpp"

namespace tracequeue {

/// Reads a section [[hop]] through which flows of the classes below `classes` pass.
Hop read_hop(const Setting& section, std::string name, std::uint32_t classes);

}  // namespace tracequeue
