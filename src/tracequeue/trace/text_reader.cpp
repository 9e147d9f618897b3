#include "tracequeue/trace/text_reader.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/decimal.hpp"
#include "tracequeue/trace/line_reader.hpp"
#include "tracequeue/trace/plain_lines.hpp"

namespace tracequeue {
namespace {

void read_line(std::string_view line, TraceBuilder& builder) {
    if (line.empty() || line.starts_with('#')) {
        return;
    }
    const std::size_t blank = std::min(line.find_first_of(" \t"), line.size());
    const auto time = parse_scaled(line.substr(0, blank), 1'000'000'000);
    const auto size = parse_scaled(trim(line.substr(blank)), 1);
    if (!time || !size || *size < 0 || *size > largest_packet_bytes) {
        throw ValueError(
            fmt::format("{} is not a time in seconds and a size in bytes; write it like "
                        "\"0.0013 1090\"",
                        quote(line)));
    }
    builder.add(Time{*time}, static_cast<std::uint32_t>(*size));
}

}  // namespace

void read_text(ByteStream& stream, TraceBuilder& builder) {
    constexpr std::uint64_t bytes_in_a_short_line = 12;
    builder.expect(stream.length().value_or(0) / bytes_in_a_short_line);
    LineReader reader(stream);
    std::uint64_t line_number = 1;
    for (std::string_view block; !block.empty() || !(block = reader.next_block(line_number)).empty();) {
        line_number += take_plain_lines(block, builder);
        if (block.empty()) {
            continue;
        }
        try {
            read_line(trim(take_line(block)), builder);
        } catch (const ValueError& error) {
            throw InputError(fmt::format("{}:{}", stream.name(), line_number), error.what());
        }
        ++line_number;
    }
}

}  // namespace tracequeue
