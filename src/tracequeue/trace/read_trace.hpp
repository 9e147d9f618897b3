#pragma once

#include <functional>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "tracequeue/trace/io/byte_stream.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/series.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

using OpenFile = std::function<std::unique_ptr<ByteStream>(const std::string& path)>;

/// What files hold: packets, or a value for each bin.
using TraceOrSeries = std::variant<Trace, Series>;

/// The one way that every command reads a trace. The layout is told from the content. Several files, such as
/// a ring of captures, make one trace. `open` is called once for each.
TraceOrSeries read_files(const std::vector<std::string>& paths, const ReadOptions& options,
                         const OpenFile& open = open_file);

/// The same files, with each of several options that agree in `member` and `input_format`. A capture is read
/// once for all of them. A text is opened again for each.
std::vector<TraceOrSeries> read_files(const std::vector<std::string>& paths,
                                      std::span<const ReadOptions> ways, const OpenFile& open);

/// A series becomes packets. Throws an InputError if it cannot.
Trace as_trace(TraceOrSeries read);

Trace read_trace(std::unique_ptr<ByteStream> stream, const ReadOptions& options = {});

/// `path` may be a pattern.
Trace read_trace(const std::string& path, const ReadOptions& options = {});

}  // namespace tracequeue
