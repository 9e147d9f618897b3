#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// The table of tshark -z io,stat:
//   | Interval   | Frames | Bytes |
//   |  0 <> 0.5  |     12 |  3400 |
namespace tracequeue {
namespace {

void read_io_stat(TextInput& input) {
    LogReader log(input, {}, " \t|");
    std::optional<std::size_t> bytes_at;
    std::optional<Time> duration;
    log.for_each([&](std::string_view /*line*/, const Cells& words) {
        const auto is_bytes = [](std::string_view word) { return lowercase(word) == "bytes"; };
        if (words[0] == "Duration:" && words.size() > 1 && !duration) {
            duration = log.time(words[1]);
        } else if (const auto bytes = std::ranges::find_if(words, is_bytes);
                   words[0] == "Interval" && bytes != words.end()) {
            if (std::ranges::count_if(words, is_bytes) > 1) {
                throw ValueError("it has the bytes of several filters; run tshark -z io,stat with one");
            }
            bytes_at =
                static_cast<std::size_t>(bytes - words.begin()) + 2;  // A row's interval has three words.
        } else if (words.size() > 3 && words[1] == "<>" && log.keeps({})) {
            const std::optional<double> volume =
                bytes_at && *bytes_at < words.size() ? to_number(words[*bytes_at]) : std::nullopt;
            if (!volume) {
                throw ValueError(
                    "the row has no bytes; run tshark -q -z io,stat,1 without naming a statistic");
            }
            const Time start = log.time(words[0]);
            input.bins.add(start,
                           words[2] == "Dur" ? std::max(start, duration.value_or(start)) : log.time(words[2]),
                           *volume);
        }
    });
    log.finish("tshark's I/O statistics: the bytes in each interval");
}

bool looks_like_io_stat(std::string_view head) {
    return head.find("| IO Statistics") != std::string_view::npos;
}

}  // namespace

extern const InputFormat io_stat_format{
    "io-stat", "tshark's I/O statistics", looks_like_io_stat, nullptr, read_io_stat, ""};

}  // namespace tracequeue
