#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/queue/capacity/read_rate_trace.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/read_trace.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/row_values.hpp"
#include "tracequeue/trace/text/text_input.hpp"
#include "tracequeue/trace/text/value_column.hpp"

// The readers of traffic do all the parsing. They lay a series on even bins, though, and take a long step for
// idle time. A link keeps its rate until the next row, so the rows of a table of rates are used as they are.

namespace tracequeue {
namespace {

struct RatePoint {
    Time time;  ///< Since the first.
    double bps;
};

struct RateSeries {
    std::vector<RatePoint> points;
    Time last_length;
};

RateSeries rates_of_bins(std::unique_ptr<ByteStream> stream, const ReadOptions& options, Reading& reading) {
    const TraceOrSeries read =
        read_files({""}, options, [&](const std::string&) { return std::move(stream); });
    const Series* series = std::get_if<Series>(&read);
    if (series == nullptr || !series->bin) {
        throw ValueError(fmt::format("it holds packets, and not a link's rates; if they are rates, add {}",
                                     options.spell("size_unit", "Mbps")));
    }
    RateSeries rates{{}, *series->bin};
    if (Int128{rates.last_length.count()} * series->values.size() > longest_time.count() / 2) {
        throw ValueError("its bins span more than 36 years, which is the limit; check their length");
    }
    rates.points.reserve(series->values.size());
    for (const double bytes : series->values) {
        rates.points.push_back({rates.last_length * std::ssize(rates.points),
                                bits_per_byte * bytes / to_seconds(rates.last_length)});
    }
    reading = series->reading;
    return rates;
}

/// The last rate lasts as long as the one before it.
RateSeries rates_of_rows(ByteStream& stream, const ReadOptions& options, Reading& reading) {
    TableRows rows(stream, options, reading);
    RowValues values(rows);
    const std::size_t column = rows.layout().columns.size.value_or(0);
    RateSeries rates{{}, std::chrono::seconds{1}};
    std::optional<Time> origin;
    rows.for_each([&] {
        const Time time = values.time();
        const std::optional<double> bytes_per_second = values.value();
        if (!bytes_per_second) {
            reading.lose(1, "without a rate, so that the rate before goes on");
            return;
        }
        if (*bytes_per_second > 0 && rows.cell(column).starts_with('-')) {
            rows.refuse_cell(column, "a rate, or 0 for an outage,");
        }
        origin = origin.value_or(time);
        const Int128 since = Int128{time.count()} - origin->count();
        if (since > longest_time.count() / 4) {
            throw ValueError("its times span more than 18 years, which is the limit; check their unit");
        }
        if (!rates.points.empty()) {
            const Time before = rates.points.back().time;
            if (since <= before.count()) {
                throw ValueError(fmt::format("the time {}; sort the lines by time, and give each time once",
                                             since < before.count() ? "goes backward" : "repeats"));
            }
            rates.last_length = time - *origin - before;
        }
        rates.points.push_back({time - *origin, bits_per_byte * *bytes_per_second});
    });
    reading.read_as("series: " + rows.layout().describe());
    return rates;
}

/// Rates without a unit are taken for Mbit/s or bit/s, where no other unit is likely.
RateSeries rates_without_a_unit(ByteStream& stream, ReadOptions options, Reading& reading) {
    options.size_unit = parse_size_unit("bps");
    RateSeries rates = rates_of_rows(stream, options, reading);
    double largest = 0;
    for (const RatePoint& point : rates.points) {
        largest = std::max(largest, point.bps);
    }
    const std::string remedy = R"(rate_trace = { trace = "FILE", size_unit = "kbps" })";
    if (largest > 1000 && largest < 1e5) {
        throw InputError(stream.name(), fmt::format("its rates of up to {:g} have no unit; name it, as in {}",
                                                    largest, remedy));
    }
    const bool in_mbps = largest <= 1000;
    for (RatePoint& point : rates.points) {
        point.bps *= in_mbps ? 1e6 : 1;
    }
    reading.read_as(in_mbps ? "taken for Mbps" : "taken for bps");
    reading.warn(fmt::format("its rates have no unit and were read as {}; to be sure, name it, as in {}",
                             in_mbps ? "Mbit/s" : "bit/s", remedy));
    return rates;
}

RateSeries rates_of_table(std::unique_ptr<ByteStream> stream, ReadOptions options, Reading& reading) {
    const std::string head = head_of(*stream);
    const TextSample sample = TextSample::of(head);
    if (sample.rows.empty()) {
        throw InputError(stream->name(),
                         "no line has a rate; write a time and a rate on each, as in 0s 10Mbps");
    }
    if (sample.value_columns() == 1) {
        throw ValueError(
            fmt::format("only one column holds numbers; write a time and a rate on each line, as in 0s "
                        "10Mbps, or nothing but whole milliseconds, or for rates without times add {}",
                        options.spell_all({{"bin", "1s"}, {"size_unit", "Mbps"}})));
    }
    // Among packets, whole numbers would be the sizes.
    if (sample.headings.empty() && options.time_column.empty() && options.size_column != "1" &&
        sample.kinds.front() == CellKind::number) {
        options.time_column = "1";
    }
    const std::size_t column = choose_columns(sample, options).size.value_or(0);
    Warnings needless;  // Here a remark that names a rate is no surprise.
    const std::optional<SizeUnit> unit = stated_unit(sample, column, options, needless);
    // As in tc and in a scenario, a cell such as 10mbit is a rate.
    const bool is_rate = !unit || unit->per || (sample.size_unit_in(column) && unit->name.ends_with("bit"));
    if (options.cumulative || !is_rate) {
        return rates_of_bins(std::move(stream), options, reading);
    }
    return unit ? rates_of_rows(*stream, options, reading) : rates_without_a_unit(*stream, options, reading);
}

}  // namespace

RateTrace read_rate_series(std::unique_ptr<ByteStream> stream, const ReadOptions& options, Reading& reading) {
    const std::string file = stream->name();
    const bool is_table = !options.series && text_format_of(*stream, options, reading).name == "columns";
    const RateSeries rates = is_table ? rates_of_table(std::move(stream), options, reading)
                                      : rates_of_bins(std::move(stream), options, reading);
    std::vector<RateTrace::Step> steps;
    steps.reserve(rates.points.size() + 1);  // The trace adds one.
    for (const auto& [time, bps] : rates.points) {
        if (bps < 0 || bps > 1e15) {
            throw InputError(file, fmt::format("its rate after {} is {:g} bit/s; give rates from 0 to 1e15",
                                               format_seconds(to_seconds(time)), bps));
        }
        steps.push_back({time, static_cast<std::uint64_t>(std::llround(bps))});
    }
    if (std::ranges::all_of(steps, [](const RateTrace::Step& step) { return step.bps == 0; })) {
        throw InputError(file, "no rate is above 0, so the link never serves a packet; give at least one");
    }
    const Time period = steps.back().start + rates.last_length;
    Json description = Json::object(
        {{"file", file}, {"read_as", reading.stable_line()}, {"rates", std::uint64_t{steps.size()}}});
    return {std::move(steps), period, std::move(description)};
}

}  // namespace tracequeue
