#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/calendar.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/text_input.hpp"

// Amazon CloudWatch: the JSON of get-metric-statistics and get-metric-data, and the console's CSV.
namespace tracequeue {
namespace {

bool is_cloudwatch_json(std::string_view head) {
    return trim(head).starts_with('{') &&
           (contains(head, "\"Datapoints\"") || contains(head, "\"MetricDataResults\""));
}

bool looks_like_cloudwatch(std::string_view head) {
    const std::string_view top = head.substr(0, 4096);
    return is_cloudwatch_json(head) || (contains(top, "\nStatusCode,") && contains(top, "\nLabel,"));
}

Time cloudwatch_time(const Json& stamp, CalendarClock& clock) {
    if (stamp.is_number()) {
        return from_seconds(stamp.number());
    }
    const std::string text = stamp.is_text() ? stamp.text() : "";
    const std::optional<CalendarTime> written = parse_calendar(text);
    if (!written) {
        throw ValueError(
            fmt::format("{} is not a timestamp; give the JSON as the AWS CLI wrote it", quote(text)));
    }
    return clock.instant(*written);
}

SizeUnit cloudwatch_unit(const Json& stated, const Json& label, const ReadOptions& options) {
    std::optional<SizeUnit> unit = options.size_unit;
    if (!unit) {
        const Json& name = stated.is_text() && stated.text() != "None" ? stated : label;
        unit = size_unit_in_heading(name.is_text() ? name.text() : "");
    }
    if (!unit) {
        throw ValueError(
            fmt::format("CloudWatch gives its values no unit of size or rate; add one, as in {}, or {} for "
                        "a count of packets",
                        options.spell("size_unit", "B"), options.spell("size_unit", "1500B")));
    }
    return *unit;
}

/// The one metric of get-metric-data that `where` leaves.
Json cloudwatch_metric(const Json& results, const ReadOptions& options) {
    std::vector<Json> kept;
    std::vector<std::string> choices;
    for (const Json& result : results.items()) {
        const std::string id = result["Id"].text();
        choices.push_back(options.spell("where", "id=" + printable(id)));
        if (std::ranges::all_of(options.where, [&](const Condition& one) { return one.holds_for(id); })) {
            kept.push_back(result);
        }
    }
    if (kept.size() != 1) {
        throw ValueError(
            fmt::format("it holds {}; choose one: {}", count_of(choices.size(), "metric"), join(choices)));
    }
    return kept[0];
}

void read_cloudwatch_json(TextInput& input, const Json& root) {
    const std::vector<Json> points = root["Datapoints"].items();
    const Json metric =
        root["Datapoints"].is_null() ? cloudwatch_metric(root["MetricDataResults"], input.options) : root;
    const SizeUnit unit =
        cloudwatch_unit(points.empty() ? Json() : points[0]["Unit"], metric["Label"], input.options);
    const std::string statistic = unit.per ? "Average" : "Sum";
    if (!input.options.where.empty() && !points.empty()) {
        throw ValueError(fmt::format("it holds one metric; leave out {}", input.options.spell("where")));
    }
    std::vector<Bins::Sample> samples;
    CalendarClock clock;
    for (const Json& point : points) {
        if (!point[statistic].is_number()) {
            throw ValueError(
                fmt::format("of a metric in {0} only the statistic {1} tells the traffic; fetch it with "
                            "--statistics {1}",
                            printable(unit.name), statistic));
        }
        samples.push_back(
            {cloudwatch_time(point["Timestamp"], clock), unit.in_bytes(point[statistic].number())});
    }
    const std::vector<Json> times = metric["Timestamps"].items();
    for (std::size_t i = 0; i < times.size(); ++i) {
        samples.push_back({cloudwatch_time(times[i], clock), unit.in_bytes(metric["Values"][i].number())});
    }
    // get-metric-data does not name its statistic, but only an Average has fractions of a byte.
    const auto is_whole = [](const Bins::Sample& one) { return one.value == std::floor(one.value); };
    if (!unit.per && unit.bits <= 8 && !input.options.size_unit && !std::ranges::all_of(samples, is_whole)) {
        throw ValueError(
            fmt::format("its values have fractions of a byte, so they are the statistic Average, which does "
                        "not tell the traffic; "
                        "fetch the statistic Sum, or add {} if they are the bytes of each period",
                        input.options.spell("size_unit", "B")));
    }
    input.reading().read_as(fmt::format("CloudWatch's JSON: the {} of each period ({})",
                                        points.empty() ? "value" : statistic, printable(unit.name)));
    input.bins.add_samples(std::move(samples), unit.per ? Bins::Meaning::rate : Bins::Meaning::volume,
                           input.options, input.reading());
}

void read_cloudwatch(TextInput& input) {
    if (is_cloudwatch_json(input.head)) {
        if (!input.options.size_column.empty()) {
            throw ValueError(
                fmt::format("JSON has no columns; leave out {}", input.options.spell("size_column")));
        }
        read_cloudwatch_json(input, parse_exported_json(whole_text(input.stream)));
        return;
    }
    read_table(input, input.options, "CloudWatch's CSV");
}

}  // namespace

extern const InputFormat cloudwatch_format{"cloudwatch", "an export of CloudWatch",
                                           "size_column size_unit where", looks_like_cloudwatch,
                                           read_cloudwatch};

}  // namespace tracequeue
