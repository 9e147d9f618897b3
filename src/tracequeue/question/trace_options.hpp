#pragma once

#include <string>
#include <vector>

#include "tracequeue/question/command.hpp"

namespace tracequeue {

/// TRACE, for a command that reads one.
Option trace_operand();
Option inside_option();

/// How a capture is played. `trace_settings` takes these flags too.
Options capture_options();

/// The flags that say how to read a trace named on the command line.
Options trace_options();

/// That trace and those flags as the keys of a flow, for TraceStore::load.
Setting trace_settings(const Call& call, const std::string& path);

/// The same for several files that make one trace.
Setting trace_settings(const Call& call, const std::vector<Setting>& paths);

}  // namespace tracequeue
