#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// MRTG's log, newest first. The first line has the counters. Each other has a time since 1970, and the mean
// and the highest bytes a second, in and out, since the time on the line below it.
namespace tracequeue {
namespace {

bool looks_like_mrtg(std::string_view head) {
    const Cells lines = lines_of(head);
    std::string_view later = "9";
    for (std::size_t i = 0; i < lines.size(); ++i) {
        const Cells words = split_words(lines[i]);
        const bool has_width = words.size() == 5 || (i == 0 && words.size() == 3);
        if (!has_width || words[0].size() < 9 || words[0].size() > 10 || !is_digits(words[0]) ||
            (i > 0 && (!std::ranges::all_of(words, is_digits) || to_number(words[0]) > to_number(later)))) {
            return false;
        }
        later = words[0];
    }
    return lines.size() > 3 && !lines[1].starts_with(later);
}

void read_mrtg(TextInput& input) {
    const ReadOptions& options = input.options;
    const std::string column = lowercase(options.size_column);
    const bool is_out = column == "out" || column == "3";
    if (!column.empty() && !is_out && column != "in" && column != "2") {
        throw ValueError(fmt::format("MRTG's log has the traffic in two columns; choose {} or {}",
                                     options.spell("size_column", "in"),
                                     options.spell("size_column", "out")));
    }
    SizeUnit unit = options.size_unit.value_or(SizeUnit{"B/s", 8, {}, false});
    unit.per = unit.per.value_or(std::chrono::seconds{1});
    std::vector<Bins::Sample> rows;
    LogReader log(input, {});
    log.for_each([&](std::string_view line, const Cells& words) {
        if (words.size() == 3 && rows.empty()) {
            log.skip("of counters");
            return;
        }
        const std::optional<double> rate =
            words.size() == 5 ? to_number(words[is_out ? 2 : 1]) : std::nullopt;
        if (!rate) {
            throw ValueError(
                fmt::format("{} is not a time and four rates; mend the line, or start it with # to skip it",
                            quote(line)));
        }
        if (log.keeps({})) {
            rows.push_back({log.time(words[0]), unit.in_bytes(*rate)});
        }
    });
    log.finish(fmt::format("MRTG's log: the mean rates {} ({}), and not those {}", is_out ? "out" : "in",
                           printable(unit.name), is_out ? "in" : "out"));
    if (rows.size() < 2) {
        throw ValueError("a series needs two rows or more to show its step; let MRTG run for longer");
    }
    // The newest rows end at odd times, and the oldest is as long as the one before it.
    const Time step = rows[std::min<std::size_t>(rows.size() - 2, 3)].time -
                      rows[std::min<std::size_t>(rows.size() - 1, 4)].time;
    Time length{};
    Time finest{};
    for (std::size_t i = 0; i < rows.size(); ++i) {
        length = i + 1 < rows.size() ? rows[i].time - rows[i + 1].time : length;
        input.bins.add(rows[i].time - std::clamp(length, -longest_time, longest_time), rows[i].time,
                       rows[i].value * to_seconds(length));
        finest += length <= step ? length : Time::zero();
    }
    input.bins.set_step(step);
    if (length > step && !options.from) {
        const Time coarse = rows.front().time - rows.back().time + length - finest;
        input.reading().warn(
            fmt::format("MRTG averages older traffic over longer steps, which hides its peaks; keep the "
                        "finest part with {}",
                        options.spell("from", fmt::format("{:.0f}s", to_seconds(coarse)))));
    }
}

}  // namespace

extern const InputFormat mrtg_format{"mrtg", "a log of MRTG", "size_column size_unit", looks_like_mrtg,
                                     read_mrtg};

}  // namespace tracequeue
