#include "tracequeue/queue/netem/value_trace.hpp"

#include <bit>

#include <fmt/core.h>

#include "tracequeue/trace/io/encoding.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/io/unpack.hpp"
#include "tracequeue/trace/text/cells.hpp"

namespace tracequeue {
namespace {

/// Takes a number and its unit, which may be empty. Throws a ValueError.
using ParseValue = double (*)(double number, std::string_view unit);

double delay_in_ns(double number, std::string_view unit) {
    const std::optional<Time> one = time_unit_named(unit);
    if (!one) {
        throw ValueError(
            "the delay has no unit of time; write it as in 20ms, or begin with the line time_s,delay_ms");
    }
    if (number < 0 || number * to_ns(*one) > to_ns(std::chrono::hours{1})) {
        throw ValueError("a delay must be from 0 to an hour; mend the line, or start it with # to skip it");
    }
    return number * to_ns(*one);
}

double loss_as_share(double number, std::string_view unit) {
    if (number < 0 || number > (unit == "%" ? 100 : 1) || (!unit.empty() && unit != "%")) {
        throw ValueError("a loss must be from 0 to 1; write it as 0.02 or as 2%");
    }
    return unit == "%" ? number / 100 : number;
}

/// In a heading such as "delay_ms" or "loss (%)".
std::string unit_in_heading(std::string_view heading) {
    if (contains(heading, '%') || contains(heading, "percent") || contains(heading, "pct")) {
        return "%";
    }
    heading = heading.substr(0, heading.find_last_not_of(")] ") + 1);
    const std::string_view last = heading.substr(heading.find_last_of("_([ /") + 1);
    return std::string(time_unit_named(last) ? last : "");
}

class ValueRows {
public:
    /// A heading of the values has one of the `names` in it.
    ValueRows(ParseValue parse, std::string_view names) : parse_(parse), names_(names) {}

    /// Throws a ValueError.
    void add(std::string_view line) {
        cut(line);
        if (cells_.empty()) {
            return;
        }
        if (!has_headings_ && trace.starts.empty() && std::ranges::none_of(cells_, [](std::string_view cell) {
                return !cell.empty() && is_digit(cell[0]);
            })) {
            read_headings();
            return;
        }
        const auto [time, time_unit] = number_in(0);
        const auto [value, value_unit] = number_in(1);
        const std::optional<Time> one =
            time_unit.empty() ? std::chrono::seconds{1} : time_unit_named(time_unit);
        if (!time || !value || !one || (!has_headings_ && cells_.size() != 2)) {
            throw ValueError(
                fmt::format("{} is not a time and a value; write two numbers, as in 0.5s 20ms or 0.5s 2%, or "
                            "start the line with # to skip it",
                            quote(line)));
        }
        if (constexpr double year_5000 = 1e11; time_unit.empty() && *time > year_5000) {
            throw ValueError("the time is too large for seconds; give its unit in a heading, as in time_ms");
        }
        first_ = trace.starts.empty() ? *time * to_ns(*one) : first_;
        const double ns = *time * to_ns(*one) - first_;
        if (ns > to_ns(longest_time) / 2 || (!trace.starts.empty() && ns < to_ns(trace.starts.back()) + 1)) {
            throw ValueError(
                "the time does not rise, or leaps by decades; sort the lines, and give each time once");
        }
        trace.starts.push_back(from_ns(ns));
        trace.values.push_back(parse_(*value, value_unit));
    }

    ValueTrace trace;

private:
    void cut(std::string_view line) {
        const char separator = contains(line, ';')    ? ';'
                               : contains(line, '\t') ? '\t'
                               : contains(line, ',')  ? ','
                                                      : blanks;
        split_cells(line, separator, cells_);
        // A unit may stand apart from its number or its name.
        for (std::size_t i = 1; separator == blanks && i < cells_.size(); ++i) {
            if (cells_[i] == "%" || cells_[i].starts_with('(') || time_unit_named(cells_[i])) {
                cells_[i - 1] = {cells_[i - 1].begin(), cells_[i].end()};
                cells_.erase(cells_.begin() + static_cast<std::ptrdiff_t>(i));
            }
        }
    }

    void read_headings() {
        const auto column_with = [&](std::string_view words) {
            const auto has_one = [&](std::string_view heading) {
                return std::ranges::any_of(split(words, ' '), [&](std::string_view word) {
                    return contains(lowercase(heading), word);
                });
            };
            return static_cast<std::size_t>(std::ranges::find_if(cells_, has_one) - cells_.begin());
        };
        columns_ = {column_with("time"), column_with(names_)};
        if (cells_.size() == 2) {
            columns_ = columns_[1] == 0 || (columns_[0] == 1 && columns_[1] == 2)
                           ? std::array<std::size_t, 2>{1, 0}
                           : std::array<std::size_t, 2>{0, 1};
        } else if (columns_[0] == columns_[1] || std::ranges::max(columns_) == cells_.size()) {
            throw ValueError(
                fmt::format("the headings do not tell which columns to read; name them time and {}",
                            split(names_, ' ').front()));
        }
        units_ = {unit_in_heading(lowercase(cells_[columns_[0]])),
                  unit_in_heading(lowercase(cells_[columns_[1]]))};
        has_headings_ = true;
    }

    /// The time for 0, and the value for 1.
    std::pair<std::optional<double>, std::string> number_in(std::size_t which) {
        const CellParts parts(cell_at(cells_, columns_[which]));
        std::string number(parts.number);
        std::ranges::replace(number, ',', '.');
        return {to_number(number), parts.unit.empty() ? units_[which] : lowercase(parts.unit)};
    }

    ParseValue parse_;
    std::string_view names_;
    Cells cells_;
    bool has_headings_ = false;
    std::array<std::size_t, 2> columns_{0, 1};
    std::array<std::string, 2> units_;
    double first_ = 0;
};

std::shared_ptr<const ValueTrace> read_value_trace(HopKeys& keys, ParseValue parse, std::string_view names) {
    constexpr std::size_t most_rows = 10'000'000;
    const std::unique_ptr<ByteStream> stream = decode_text(unpack(keys.surroundings.open(keys.table)));
    ValueRows rows(parse, names);
    ValueTrace& trace = rows.trace;
    LineReader reader(*stream);
    std::uint64_t number = 0;
    try {
        for (std::string_view block; !block.empty() || !(block = reader.next_block(number + 1)).empty();) {
            ++number;
            if (const std::string_view line = trim(take_line(block)); !is_comment(line)) {
                rows.add(line);
            }
            if (trace.starts.size() > most_rows) {
                throw ValueError(fmt::format("it may have {} rows; give a part", format_count(most_rows)));
            }
        }
    } catch (const ValueError& error) {
        throw InputError(fmt::format("{}:{}", stream->name(), number), error.what());
    }
    const std::size_t count = trace.starts.size();
    if (count == 0) {
        throw InputError(stream->name(),
                         "it has no rows; write a time and a value on each line, as in 0.5s 20ms or 0.5s 2%");
    }
    trace.period = count > 1 ? 2 * trace.starts.back() - trace.starts[count - 2] : Time{1};
    Random hash(0);
    for (std::size_t i = 0; i < count; ++i) {
        hash = hash.fork(static_cast<std::uint64_t>(trace.starts[i].count()))
                   .fork(std::bit_cast<std::uint64_t>(trace.values[i]));
    }
    keys.described.set("file", stream->name()).set("rows", count).set("period_s", to_seconds(trace.period));
    keys.described.set("hash", fmt::format("{:016x}", hash()));
    return std::make_shared<const ValueTrace>(std::move(trace));
}

}  // namespace

std::shared_ptr<const ValueTrace> read_delays_over_time(HopKeys& keys) {
    return read_value_trace(keys, delay_in_ns, "delay latency");
}

std::shared_ptr<const ValueTrace> read_losses_over_time(HopKeys& keys) {
    return read_value_trace(keys, loss_as_share, "loss");
}

}  // namespace tracequeue
