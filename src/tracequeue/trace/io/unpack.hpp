#pragma once

#include <memory>

#include "tracequeue/trace/io/archive.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// The contents of a compressed stream (gzip, zstd, xz, bzip2, lz4, compress) or one file of a zip or tar
/// archive, which may be compressed in turn. Any other stream comes back as it is.
std::unique_ptr<ByteStream> unpack(std::unique_ptr<ByteStream> stream, const MemberChoice& member = {});

}  // namespace tracequeue
