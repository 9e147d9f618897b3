#include "tracequeue/trace/io/byte_window.hpp"

#include <cstring>
#include <utility>

namespace tracequeue {

void ByteWindow::fill(std::size_t count) {
    std::memmove(bytes_.data(), bytes_.data() + start_, end_ - start_);
    end_ -= std::exchange(start_, 0);
    for (std::size_t got = 1; end_ < count && got > 0; end_ += got) {
        bytes_.resize(std::max(bytes_.size(), end_ + read_bytes_));
        got = stream_.read({reinterpret_cast<char*>(bytes_.data() + end_), read_bytes_});
    }
}

bool ByteWindow::skip_zeros() {
    while (!look(1).empty() && bytes_[start_] == 0) {
        ++start_;
    }
    return look(1).empty();
}

}  // namespace tracequeue
