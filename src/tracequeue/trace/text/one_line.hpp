#pragma once

#include <cstddef>
#include <memory>

#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// If a text's values all stand on one line, as in "[3, 1, 4]", and there are at least `fewest`: the same
/// text with a line for each. Otherwise null. It reads from `stream`, which must outlive it.
std::unique_ptr<ByteStream> unfold_one_line(ByteStream& stream, std::size_t fewest);

}  // namespace tracequeue
