#pragma once

#include "tracequeue/core/setting.hpp"
#include "tracequeue/scenario/trace_store.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {

/// A flow's key "size".
SizeModel read_size(const Setting& size, TraceStore& traces);

/// A flow's key "source".
SourceModel read_source(const Setting& source, const SourceContext& context);

}  // namespace tracequeue
