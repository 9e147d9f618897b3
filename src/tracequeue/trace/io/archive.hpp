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

/// One file of an archive. Reading it to its end fails, with a list of the files, unless it is the only one
/// that matches.
std::unique_ptr<ByteStream> open_archive(std::unique_ptr<ByteStream> stream, const MemberChoice& member);

/// The contents of a file from compress(1).
std::unique_ptr<ByteStream> open_dot_z(std::unique_ptr<ByteStream> stream);

}  // namespace tracequeue
