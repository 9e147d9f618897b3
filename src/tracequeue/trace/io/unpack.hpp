#pragma once

#include <functional>
#include <memory>
#include <string>

#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// Which file of an archive to read.
struct MemberChoice {
    std::string pattern;  ///< A name, with or without its folders, or a pattern. Empty for the only file.

    /// The option that would pick a name, as the user would write it.
    std::function<std::string(const std::string&)> spell = [](const std::string& name) { return name; };
};

/// Whether the stream starts like a zip or a tar archive.
bool is_archive(ByteStream& stream);

/// The contents of a compressed stream (gzip, zstd, xz, bzip2, lz4, compress) or one file of a zip or tar
/// archive, which may be compressed in turn. Any other stream comes back as it is. Reading an archive to
/// its end fails, with a list of the files, unless only one matches.
std::unique_ptr<ByteStream> unpack(std::unique_ptr<ByteStream> stream, const MemberChoice& member = {});

}  // namespace tracequeue
