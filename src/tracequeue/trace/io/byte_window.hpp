#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// A window on a stream that moves a record at a time, with few reads and no copy of the record.
class ByteWindow {
public:
    explicit ByteWindow(ByteStream& stream) : stream_(stream) {}

    /// The next `count` bytes, or all that are left. They are valid until the next look.
    std::span<const unsigned char> look(std::size_t count) {
        if (end_ - start_ < count) [[unlikely]] {
            fill(count);
        }
        return {bytes_.data() + start_, std::min(count, end_ - start_)};
    }

    /// The bytes that have been read ahead. It is empty only at the end of the stream.
    std::span<const unsigned char> look_ahead() { return look(std::max<std::size_t>(end_ - start_, 1)); }

    void advance(std::size_t count) { start_ += count; }

    /// Moves past zero bytes, and says whether the stream ends after them.
    bool skip_zeros();

private:
    void fill(std::size_t count);

    ByteStream& stream_;
    std::size_t read_bytes_ = stream_.block_bytes();
    std::vector<unsigned char> bytes_{0};
    std::size_t start_ = 0;
    std::size_t end_ = 0;
};

}  // namespace tracequeue
