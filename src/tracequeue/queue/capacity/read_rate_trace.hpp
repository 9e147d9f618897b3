#pragma once

#include <memory>

#include "tracequeue/queue/capacity/rate_trace.hpp"
#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/reading.hpp"

namespace tracequeue {

/// Reads the key `rate_trace`: a file's name, or a table with the name and how to read it.
std::shared_ptr<const RateTrace> read_rate_trace(const Setting& setting, const HopSurroundings& surroundings);

// The two kinds of file. Each stream is text that has been unpacked and decoded, and is not empty.

RateTrace read_mahimahi_slots(ByteStream& stream);

/// Takes every layout in which traffic may be a series. May throw a ValueError.
RateTrace read_rate_series(std::unique_ptr<ByteStream> stream, const ReadOptions& options, Reading& reading);

}  // namespace tracequeue
