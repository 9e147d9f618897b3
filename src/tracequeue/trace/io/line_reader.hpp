#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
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

    /// Lines that stay valid while others are read.
    struct Block {
        std::vector<char> buffer;
        std::string_view lines;
    };

    explicit LineReader(ByteStream& stream) : stream_(stream) {}

    /// The next block, valid until the next call, or nothing at the end.
    /// `line_number` is that of its first line, for the message about a line that is too long.
    std::string_view next_block(std::uint64_t line_number);

    /// Whether other threads may call `read_into`. One that waited for a pipe would not hear Ctrl-C.
    [[nodiscard]] bool can_read_ahead() const {
        return stream_.length() && given_back_.empty() && !has_ended_;
    }

    [[nodiscard]] std::uint64_t stream_bytes() const { return stream_.length().value_or(0); }

    /// Reads the stream's next block. It returns false at the end, and at a line that is too long, which
    /// `next_block` then refuses.
    bool read_into(Block& block);

    /// `next_block` will give these lines before it reads more. This may be called during `read_into`.
    void give_back(Block block) { given_back_.push_back(std::move(block)); }

private:
    ByteStream& stream_;
    Block current_;
    std::deque<Block> given_back_;
    std::string begun_line_;  ///< What followed the last block's last line.
    bool has_ended_ = false;
};

/// Removes the first line from a block and returns it without its ending.
inline std::string_view take_line(std::string_view& block) {
    const std::string_view line = block.substr(0, block.find('\n'));
    block.remove_prefix(std::min(line.size() + 1, block.size()));
    return line.ends_with('\r') ? line.substr(0, line.size() - 1) : line;
}

}  // namespace tracequeue
