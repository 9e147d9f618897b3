#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// Cuts a stream into blocks of whole lines. Every line ends in '\n', whatever ended it in the file.
class LineReader {
public:
    static constexpr std::size_t longest_line = std::size_t{1} << 20U;

    /// This many bytes after a block's end may be read, so that a parser can load whole words.
    static constexpr std::size_t padding = 64;

    explicit LineReader(ByteStream& stream) : stream_(stream) {}

    /// The next block, valid until the next call, or nothing at the end.
    /// `line_number` is that of its first line, for the message about a line that is too long.
    std::string_view next_block(std::uint64_t line_number);

private:
    ByteStream& stream_;
    std::vector<char> buffer_;
    std::size_t filled_ = 0;
    std::size_t handed_out_ = 0;
};

/// Removes the first line from a block and returns it without its ending.
inline std::string_view take_line(std::string_view& block) {
    const std::string_view line = block.substr(0, block.find('\n'));
    block.remove_prefix(std::min(line.size() + 1, block.size()));
    return line.ends_with('\r') ? line.substr(0, line.size() - 1) : line;
}

}  // namespace tracequeue
