#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "tracequeue/core/json.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// The next of several objects that follow each other, bare or in an array. Throws a ValueError.
std::optional<Json> next_json_object(ByteStream& stream, std::size_t most_mebibytes);

/// Such objects as a table with a row for each, under the keys of the first thousand. `stream` must outlive
/// it.
std::unique_ptr<ByteStream> json_as_table(ByteStream& stream);

}  // namespace tracequeue
