#include <algorithm>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// The table of tshark -z io,stat:
//   | Interval   | Frames | Bytes |
//   |  0 <> 0.5  |     12 |  3400 |
namespace tracequeue {
namespace {

/// Under -t a and -t ad a row has only its start.
Time end_of_row(std::string_view cell, Time start, Time interval, Time duration) {
    const std::size_t between = cell.find("<>");
    if (between == std::string_view::npos) {
        return start + interval;
    }
    const std::string_view end = trim(cell.substr(between + 2));
    return end == "Dur" ? std::max(start, duration) : LogReader::time_in(std::chrono::seconds{1}, end);
}

void read_io_stat(TextInput& input) {
    LogReader log(input, {});
    std::optional<std::size_t> bytes_at;
    Time duration{};
    Time interval{};
    Cells cells;
    log.for_each([&](std::string_view line, const Cells& words) {
        const auto is_bytes = [](std::string_view cell) { return lowercase(cell) == "bytes"; };
        split_cells(line, '|', cells);
        if (words.size() > 3 && (words[1] == "Duration:" || words[1] == "Interval:")) {
            (words[1] == "Duration:" ? duration : interval) = log.time(words[2]);
        } else if (const auto bytes = std::ranges::find_if(cells, is_bytes); bytes != cells.end()) {
            if (std::ranges::count_if(cells, is_bytes) > 1) {
                throw ValueError("it has the bytes of several filters; run tshark -z io,stat with one");
            }
            bytes_at = static_cast<std::size_t>(bytes - cells.begin());
        } else if (cells.size() > 2 && is_digits(cells[1].substr(0, 1)) && log.keeps({})) {
            if (!bytes_at || *bytes_at >= cells.size()) {
                throw ValueError(
                    "the row has no bytes; run tshark -q -z io,stat,1 without naming a statistic");
            }
            const Time start = log.time(trim(cells[1].substr(0, cells[1].find("<>"))));
            input.bins.add(start, end_of_row(cells[1], start, interval, duration),
                           LogReader::count(cells[*bytes_at]));
        }
    });
    log.finish("tshark's I/O statistics: the bytes in each interval");
}

bool looks_like_io_stat(std::string_view head) {
    return contains(head, "| IO Statistics");
}

}  // namespace

extern const InputFormat io_stat_format{"io-stat", "tshark's I/O statistics", "", looks_like_io_stat,
                                        read_io_stat};

}  // namespace tracequeue
