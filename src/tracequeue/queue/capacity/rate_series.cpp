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
        throw ValueError(fmt::format("it holds packets, and not a link's rates; if they are rates, add {}",
                                     options.spell("size_unit", "Mbps")));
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

/// The last rate lasts as long as the one before it.
RateSeries rates_of_rows(ByteStream& stream, const ReadOptions& options, Reading& reading) {
    TableRows rows(stream, options, reading);
    RowValues values(rows);
    const std::size_t column = rows.layout().columns.size.value_or(0);
    RateSeries rates{{}, {}, std::chrono::seconds{1}};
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
        if (!rates.times.empty()) {
            const Time before = rates.times.back();
            if (since <= before.count()) {
                throw ValueError(fmt::format("the time {}; sort the lines by time, and give each time once",
                                             since < before.count() ? "goes backward" : "repeats"));
            }
            rates.last_length = time - *origin - before;
        }
        rates.times.push_back(time - *origin);
        rates.bps.push_back(bits_per_byte * *bytes_per_second);
    });
    reading.read_as("series: " + rows.layout().describe());
    return rates;
}

/// Rates without a unit are taken for Mbit/s or bit/s, where no other unit is likely.
RateSeries rates_without_a_unit(ByteStream& stream, ReadOptions options, Reading& reading) {
    options.size_unit = parse_size_unit("bps");
    RateSeries rates = rates_of_rows(stream, options, reading);
    double largest = 0;
    for (const double bps : rates.bps) {
        largest = std::max(largest, bps);
    }
    const std::string remedy = R"(rate_trace = { trace = "FILE", size_unit = "kbps" })";
    if (largest > 1000 && largest < 1e5) {
        throw InputError(stream.name(), fmt::format("its rates of up to {:g} have no unit; name it, as in {}",
                                                    largest, remedy));
    }
    const bool in_mbps = largest <= 1000;
    for (double& bps : rates.bps) {
        bps *= in_mbps ? 1e6 : 1;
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
