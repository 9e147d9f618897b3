#pragma once

#include <memory>

#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// The contents of a compressed stream (gzip, zstd, xz, bzip2, lz4, compress) or of a zip or tar archive
/// of one file. Any other stream comes back as it is.
std::unique_ptr<ByteStream> unpack(std::unique_ptr<ByteStream> stream);

}  // namespace tracequeue
