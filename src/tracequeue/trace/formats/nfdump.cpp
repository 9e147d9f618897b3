#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/flow_record.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// nfdump's text, in its formats line, long and extended:
//   Date first seen          Duration Proto  Src IP Addr:Port     Dst IP Addr:Port  Packets    Bytes Flows
//   2025-03-04 09:15:00.108    16.597 TCP       192.0.2.1:443 ->   192.0.2.2:40000     1038    1.4 M     1
namespace tracequeue {
namespace {

bool is_nfdump_header(std::string_view line) {
    line = trim(line);
    return (line.starts_with("Date first seen") || line.starts_with("Date flow start")) &&
           line.find_first_of(",;\t") == std::string_view::npos;
}

/// The numbers at a row's end, the last first. nfdump shortens 1400000 to "1.4 M".
struct NfdumpCounts {
    std::vector<double> values;
    bool is_rounded = false;

    NfdumpCounts(const Cells& words, std::size_t wanted) {
        double factor = 1;
        for (auto word = words.rbegin(); word != words.rend() && values.size() < wanted; ++word) {
            if (const std::size_t rank = std::string_view("KMGT").find(*word);
                word->size() == 1 && rank < 4) {
                factor = std::pow(1000.0, static_cast<double>(rank + 1));
                is_rounded = true;
            } else {
                values.push_back(to_number(*word).value_or(-1) * std::exchange(factor, 1));
            }
        }
        values.resize(wanted, -1);
    }
};

/// Seconds, or from version 1.7 on a time such as 00:00:16.597.
Time nfdump_duration(std::string_view word) {
    const std::optional<CalendarTime> written =
        word.find(':') < word.size() ? parse_calendar(word) : std::nullopt;
    return written && written->time_of_day ? *written->time_of_day
                                           : LogReader::time_in(std::chrono::seconds{1}, word);
}

void read_nfdump(TextInput& input) {
    LogReader log(input, {"proto", "src", "dst"});
    std::size_t packets_at = 0;  // Counted from the end, from 1.
    std::size_t bytes_at = 0;
    log.for_each([&](std::string_view line, const Cells& words) {
        if (is_nfdump_header(line)) {
            const auto from_end = [&](std::string_view name) {
                return static_cast<std::size_t>(words.end() - std::ranges::find(words, name));
            };
            packets_at = words.size() > 3 && words[3] == "Duration" ? from_end("Packets") : 0;
            bytes_at = from_end("Bytes");
            return;
        }
        if (words.size() < 6 || std::ranges::count(words[0], '-') != 2) {
            log.skip("without a flow");
            return;
        }
        if (packets_at == 0 || bytes_at == 0) {
            throw ValueError(
                "these flow records lack a duration, packets or bytes; print them with nfdump -N -o long, or "
                "-o csv");
        }
        const auto arrow = std::find(words.begin() + 1, words.end() - 1, "->");
        const auto host = [&](std::ptrdiff_t side) {
            return arrow < words.end() - 1 ? arrow[side].substr(0, arrow[side].rfind(':')) : "";
        };
        if (!log.keeps({words[3], host(-1), host(1)})) {
            return;
        }
        const NfdumpCounts counts(words, std::max(packets_at, bytes_at));
        add_flow_record(input, log.time(fmt::format("{} {}", words[0], words[1])), nfdump_duration(words[2]),
                        counts.values[packets_at - 1], counts.values[bytes_at - 1]);
        if (counts.is_rounded) {
            input.reading().warn("nfdump has rounded its large numbers; print them in full with nfdump -N");
        }
    });
    log.finish("nfdump's flow records: each flow's packets and bytes, spread over its duration");
}

bool looks_like_nfdump(std::string_view head) {
    return std::ranges::any_of(lines_of(head), is_nfdump_header);
}

}  // namespace

extern const InputFormat nfdump_format{
    "nfdump", "a list of flow records", looks_like_nfdump, nullptr, read_nfdump, "where"};

}  // namespace tracequeue
