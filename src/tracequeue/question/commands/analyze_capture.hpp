#pragma once

#include "tracequeue/application/capture/capture_log.hpp"
#include "tracequeue/question/command.hpp"
#include "tracequeue/report/census_report.hpp"

namespace tracequeue {

/// --inside, --host and --service.
Options party_options();

/// Of the packets that those flags choose. `log` has watched the capture being read.
CaptureAnalysis analyze_capture(const Call& call, Trace trace, CaptureLog& log, AnalysisOptions options);

}  // namespace tracequeue
