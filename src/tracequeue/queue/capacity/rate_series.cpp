#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/queue/capacity/read_rate_trace.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/read_trace.hpp"
#include "tracequeue/trace/text/column_evidence.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/json_records.hpp"
#include "tracequeue/trace/text/log_reader.hpp"
#include "tracequeue/trace/text/row_values.hpp"
#include "tracequeue/trace/text/text_input.hpp"
#include "tracequeue/trace/text/value_column.hpp"

// The readers of traffic do all the parsing. They lay a series on even bins, though, and a link changes its
// rate at any time, so the rows of a table of rates are used as they are.

namespace tracequeue {
namespace {

/// Rows have a time each. Bins are many more, and need none.
struct RateSeries {
    std::vector<double> bps;
    std::vector<Time> times;  ///< Since the first. Empty for bins, which are all as long as the last.
    Time last_length;

    [[nodiscard]] Time start_of(std::size_t i) const {
        return times.empty() ? last_length * static_cast<Time::rep>(i) : times[i];
    }
};

RateSeries rates_of_bins(std::unique_ptr<ByteStream> stream, const ReadOptions& options, Reading& reading) {
    TraceOrSeries read = read_files({""}, options, [&](const std::string&) { return std::move(stream); });
    Series* const series = std::get_if<Series>(&read);
    if (series == nullptr || !series->bin) {
        throw ValueError(
            fmt::format("it holds packets, and not a link's rates; add {} if they are rates, or {} if "
                        "they are the bytes since the last row",
                        options.spell("size_unit", "Mbps"), options.spell("size_unit", "B")));
    }
    RateSeries rates{std::move(series->values), {}, *series->bin};
    if (Int128{rates.last_length.count()} * rates.bps.size() > longest_time.count() / 2) {
        throw ValueError("its bins span more than 36 years, which is the limit; check their length");
    }
    std::ranges::transform(rates.bps, rates.bps.begin(), [&](double bytes) {
        return bits_per_byte * bytes / to_seconds(rates.last_length);
    });
    reading = series->reading;
    return rates;
}

/// None if the cell is empty.
std::optional<double> bps_in_row(const TableRows& rows, RowValues& values, Reading& reading) {
    const std::size_t column = rows.layout().columns.size.value_or(0);
    const std::optional<double> bytes_per_second = values.value();
    reading.lose(bytes_per_second ? 0 : 1, "without a rate");
    if (bytes_per_second.value_or(0) != 0 && rows.cell(column).starts_with('-')) {
        rows.refuse_cell(column, "a rate, or 0 for an outage,");
    }
    return bytes_per_second ? std::optional(bits_per_byte * *bytes_per_second) : std::nullopt;
}

void require_a_short_span(Int128 ns) {
    if (ns > longest_time.count() / 4) {
        throw ValueError("its times span more than 18 years, which is the limit; check their unit");
    }
}

/// The last rate lasts as long as the one before it. A few rows are a plan and no measurement, and have no
/// gaps.
void close_gaps(RateSeries& rates, Reading& reading) {
    if (rates.times.size() < 2) {
        return;
    }
    std::vector<Time> steps(rates.times.size() - 1);
    std::transform(rates.times.begin() + 1, rates.times.end(), rates.times.begin(), steps.begin(),
                   std::minus{});
    const RowSteps spacing(steps);
    const Time end_with_gaps = rates.times.back();
    std::size_t gaps = 0;
    for (std::size_t i = 0; i < steps.size(); ++i) {
        rates.last_length = steps.size() < ColumnEvidence::fewest ? steps[i] : spacing.measured(steps[i]);
        rates.times[i + 1] = rates.times[i] + rates.last_length;
        gaps += rates.last_length < steps[i] ? 1U : 0U;
    }
    report_gaps(gaps, end_with_gaps - rates.times.back(), reading);
}

RateSeries rates_of_rows(ByteStream& stream, const ReadOptions& options, Reading& reading) {
    TableRows rows(stream, options, reading);
    RowValues values(rows);
    RateSeries rates{{}, {}, std::chrono::seconds{1}};
    Recordings recordings(options);
    std::optional<Time> origin;
    rows.for_each([&] {
        const Time time = values.time();
        const std::optional<double> bps = bps_in_row(rows, values, reading);
        if (!bps || !recordings.keeps(time)) {
            return;
        }
        origin = origin.value_or(time);
        const Int128 since = Int128{time.count()} - origin->count();
        require_a_short_span(since);
        if (!rates.times.empty() && since <= rates.times.back().count()) {
            throw ValueError(
                fmt::format("the time {}; sort the lines by time and give each time once, or choose among "
                            "several recordings, as with {}",
                            since < rates.times.back().count() ? "goes backward" : "repeats",
                            options.spell("recording", "1")));
        }
        rates.times.push_back(time - *origin);
        rates.bps.push_back(*bps);
    });
    reading.read_as("series: " + rows.layout().describe());
    recordings.finish(reading);
    close_gaps(rates, reading);
    return rates;
}

/// Each row has a rate, and in `column` how long it lasts.
RateSeries rates_of_steps(ByteStream& stream, ReadOptions options, std::size_t column, Time unit,
                          Reading& reading) {
    options.series = true;
    TableRows rows(stream, options, reading);
    RowValues values(rows);
    RateSeries rates{{}, {}, {}};
    rows.for_each([&] {
        const Time length = LogReader::duration(unit, rows.cell(column));
        if (length <= Time::zero()) {
            rows.refuse_cell(column, "a duration above 0");
        }
        const Time start = rates.times.empty() ? Time::zero() : rates.times.back() + rates.last_length;
        require_a_short_span(Int128{start.count()} + length.count());
        if (const std::optional<double> bps = bps_in_row(rows, values, reading)) {
            rates.times.push_back(start);
            rates.bps.push_back(*bps);
            rates.last_length = length;
        }
    });
    reading.read_as(fmt::format("series: durations in column {}, {}", column + 1, rows.layout().describe()));
    return rates;
}

RateSeries rates_of_table(std::unique_ptr<ByteStream> stream, ReadOptions options, Reading& reading) {
    const std::string head = head_of(*stream);
    const TextSample sample = TextSample::of(head);
    if (sample.rows.empty()) {
        throw ValueError("no line has a rate; write a time and a rate on each, as in 0s 10Mbps");
    }
    if (sample.value_columns() == 1) {
        throw ValueError(
            fmt::format("only one column holds numbers; write a time and a rate on each line, as in 0s "
                        "10Mbps, or nothing but whole milliseconds, or for rates without times add {}",
                        options.spell_all({{"bin", "1s"}, {"size_unit", "Mbps"}})));
    }
    const auto lasting = std::ranges::find_if(sample.headings, names_a_duration);
    const bool has_steps = lasting != sample.headings.end() && options.time_column.empty() &&
                           std::ranges::none_of(sample.headings, time_rank);
    // Among packets, whole numbers would be the sizes.
    if (sample.headings.empty() && options.time_column.empty() && options.size_column != "1" &&
        sample.kinds.front() == CellKind::number) {
        options.time_column = "1";
    }
    ReadOptions choosing = options;
    choosing.series = has_steps;
    const std::size_t column = choose_columns(sample, choosing).size.value_or(0);
    const std::optional<SizeUnit> unit = stated_unit(sample, column, options);
    if (!unit && !options.cumulative) {
        throw ValueError(
            fmt::format("the values in column {} have no unit; add {} or the like for rates, or {} for "
                        "the bytes since the last row",
                        column + 1, options.spell("size_unit", "Mbps"), options.spell("size_unit", "B")));
    }
    if (has_steps) {
        const std::optional<Time> tick =
            options.time_unit ? options.time_unit : time_unit_in_heading(*lasting);
        if (!tick || !unit || !unit->per) {
            throw ValueError(
                fmt::format("its steps need a duration and a rate with their units; add such as {}",
                            options.spell_all({{"time_unit", "ms"}, {"size_unit", "kbps"}})));
        }
        return rates_of_steps(*stream, options, static_cast<std::size_t>(lasting - sample.headings.begin()),
                              *tick, reading);
    }
    // As in tc and in a scenario, a cell such as 10mbit is a rate.
    const bool is_rate = unit && (unit->per || (sample.size_unit_in(column) && unit->name.ends_with("bit")));
    return is_rate && !options.cumulative ? rates_of_rows(*stream, options, reading)
                                          : rates_of_bins(std::move(stream), options, reading);
}

RateSeries rates_of_json(ByteStream& stream, ReadOptions options, Reading& reading) {
    options.input_format = "columns";
    try {
        return rates_of_table(json_as_table(stream), options, reading);
    } catch (const ValueError& error) {
        throw ValueError(fmt::format("it is JSON, with a column for each key; {}", error.what()));
    }
}

}  // namespace

RateTrace read_rate_series(std::unique_ptr<ByteStream> stream, const ReadOptions& options, Reading& reading) {
    const std::string file = stream->name();
    const std::string_view layout = options.series ? "" : text_format_of(*stream, options).name;
    const RateSeries rates = layout == "json"      ? rates_of_json(*stream, options, reading)
                             : layout == "columns" ? rates_of_table(std::move(stream), options, reading)
                                                   : rates_of_bins(std::move(stream), options, reading);
    const auto step_at = [&](std::size_t i) {
        const double bps = rates.bps[i];
        if (bps < 0 || bps > 1e15) {
            throw InputError(file, fmt::format("its rate after {} is {:g} bit/s; give rates from 0 to 1e15",
                                               format_seconds(to_seconds(rates.start_of(i))), bps));
        }
        return RateTrace::Step{rates.start_of(i), static_cast<std::uint64_t>(std::llround(bps))};
    };
    const std::size_t count = rates.bps.size();
    if (std::ranges::all_of(rates.bps, [](double bps) { return bps >= 0 && bps < 0.5; })) {
        throw InputError(file, "no rate is above 0, so the link never serves a packet; give at least one");
    }
    return {count, step_at, rates.start_of(count - 1) + rates.last_length,
            Json::object({{"file", file}, {"read_as", reading.line()}, {"rates", std::uint64_t{count}}})};
}

}  // namespace tracequeue
