#include "tracequeue/trace/io/line_reader.hpp"

#include <algorithm>
#include <cstring>

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"

namespace tracequeue {
namespace {

/// A carriage return in the last place is left for later: its line feed may follow in the next read.
void end_lines_at_lone_returns(std::span<char> text) {
    const std::string_view view(text.data(), text.size());
    for (std::size_t at = view.find('\r'); at < view.size() - 1; at = view.find('\r', at + 1)) {
        if (text[at + 1] != '\n') {
            text[at] = '\n';
        }
    }
}

}  // namespace

std::string_view LineReader::next_block(std::uint64_t line_number) {
    const std::size_t block_bytes = block_bytes_for(stream_);
    if (handed_out_ > 0) {
        filled_ -= handed_out_;
        std::memmove(buffer_.data(), buffer_.data() + handed_out_, filled_);
        handed_out_ = 0;
    }
    while (handed_out_ == 0) {
        if (filled_ > longest_line) {
            throw InputError(fmt::format("{}:{}", stream_.name(), line_number),
                             "the line is longer than 1 MiB, which is the limit; is this a trace?");
        }
        buffer_.resize(std::max(buffer_.size(), filled_ + block_bytes + padding));
        const std::size_t count = stream_.read(std::span(buffer_).subspan(filled_, block_bytes));
        if (count == 0 && filled_ == 0) {
            return {};
        }
        filled_ += count;
        if (count == 0) {
            buffer_[filled_++] = '\n';
        }
        end_lines_at_lone_returns(std::span(buffer_).first(filled_));
        handed_out_ = std::string_view(buffer_.data(), filled_).rfind('\n') + 1;
    }
    return {buffer_.data(), handed_out_};
}

}  // namespace tracequeue
