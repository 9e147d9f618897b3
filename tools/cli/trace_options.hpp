#pragma once

#include <string>

#include "cli/command.hpp"

namespace tracequeue::cli {

/// The flags that say how to read a trace named on the command line.
Options trace_options();

/// That trace and those flags as the keys of a flow, for TraceStore::load.
Setting trace_settings(const Call& call, const std::string& path);

}  // namespace tracequeue::cli
