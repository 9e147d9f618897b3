#pragma once

#include "tracequeue/core/setting.hpp"
#include "tracequeue/scenario/trace_store.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {

/// What a source's keys are read against.
struct SourceContext {
    double mean_size;  ///< Turns a bit rate into packets a second.
    std::uint32_t copies;
    Time duration;
};

/// A flow's key "size".
SizeModel read_size(const Setting& size, TraceStore& traces);

/// A flow's key "source".
SourceModel read_source(const Setting& source, const SourceContext& context);

}  // namespace tracequeue
