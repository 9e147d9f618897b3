#pragma once

#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// Bytes that `open_file` finds under a name such as "<arrays>", for as long as this exists.
class MemoryFile {
public:
    MemoryFile(std::string_view kind, std::string bytes);
    MemoryFile(const MemoryFile&) = delete;
    MemoryFile& operator=(const MemoryFile&) = delete;
    ~MemoryFile();

    [[nodiscard]] const std::string& name() const { return name_; }

    /// Null if there is none of that name.
    static std::unique_ptr<ByteStream> open(const std::string& name);

private:
    std::string name_;
};

}  // namespace tracequeue
