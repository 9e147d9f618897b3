#include "tracequeue/trace/io/line_reader.hpp"

#include <algorithm>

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

bool LineReader::read_into(Block& block) {
    const std::size_t block_bytes = stream_.block_bytes();
    std::vector<char>& buffer = block.buffer;
    while (begun_line_.size() <= longest_line) {
        std::size_t filled = begun_line_.size();
        buffer.resize(std::max(buffer.size(), filled + block_bytes + padding));
        std::ranges::copy(begun_line_, buffer.begin());
        const std::size_t count = stream_.read(std::span(buffer).subspan(filled, block_bytes));
        has_ended_ = count < block_bytes;
        if (count == 0 && filled == 0) {
            return false;
        }
        filled += count;
        if (count == 0) {
            buffer[filled++] = '\n';
        }
        end_lines_at_lone_returns(std::span(buffer).first(filled));
        const std::string_view text(buffer.data(), filled);
        block.lines = text.substr(0, text.rfind('\n') + 1);
        begun_line_ = text.substr(block.lines.size());
        if (!block.lines.empty()) {
            return true;
        }
    }
    return false;
}

std::string_view LineReader::next_block(std::uint64_t line_number) {
    if (!given_back_.empty()) {
        current_ = std::move(given_back_.front());
        given_back_.pop_front();
        return current_.lines;
    }
    if (read_into(current_)) {
        return current_.lines;
    }
    if (begun_line_.size() > longest_line) {
        throw InputError(fmt::format("{}:{}", stream_.name(), line_number),
                         "the line is longer than 1 MiB, which is the limit; is this a trace?");
    }
    return {};
}

}  // namespace tracequeue
