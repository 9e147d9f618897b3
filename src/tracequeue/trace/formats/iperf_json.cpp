
#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/text_input.hpp"

// What iperf3 writes under --json, or as a line for each event under --json-stream.
namespace tracequeue {
namespace {

bool looks_like_iperf_json(std::string_view head) {
    return trim(head).starts_with('{') &&
           (contains(head, "\"intervals\"") || contains(head, "\"test_start\"") ||
            contains(head, "\"bits_per_second\""));
}

std::vector<Json> iperf_intervals(const std::string& text) {
    if (!trim(text).starts_with("{\"event\"")) {
        if (contains(text, "\n}\n{")) {
            throw ValueError("it holds several tests of iperf3; take one out, as with jq -s '.[0]'");
        }
        const Json test = parse_exported_json(text);
        if (test["intervals"].size() == 0 && test["error"].is_text()) {
            throw ValueError(fmt::format("iperf3 failed with {}; run it again", quote(test["error"].text())));
        }
        return test["intervals"].items();
    }
    std::vector<Json> intervals;
    for (const std::string_view line : split(text, '\n')) {
        if (const Json event = trim(line).empty() ? Json() : parse_exported_json(line);
            event["event"] == Json("interval")) {
            intervals.push_back(event["data"]);
        }
    }
    return intervals;
}

/// Under --bidir there is a second sum.
std::string iperf_sum_key(const std::vector<Json>& intervals, const ReadOptions& options) {
    const auto spelled = [&](const char* direction) {
        return options.spell("where", fmt::format("direction={}", direction));
    };
    if (options.where.empty() && !intervals[0]["sum_bidir_reverse"].is_null()) {
        throw ValueError(fmt::format("it holds both directions of a test; choose {} or {}",
                                     spelled("forward"), spelled("reverse")));
    }
    for (const Condition& condition : options.where) {
        if (lowercase(condition.column) != "direction" ||
            condition.holds_for("forward") == condition.holds_for("reverse")) {
            throw ValueError(
                fmt::format("iperf3's JSON takes only {} or {}", spelled("forward"), spelled("reverse")));
        }
    }
    return !options.where.empty() && options.where.back().holds_for("reverse") ? "sum_bidir_reverse" : "sum";
}

void read_iperf_json(TextInput& input) {
    const std::vector<Json> intervals = iperf_intervals(whole_text(input.stream));
    if (intervals.empty()) {
        throw ValueError("iperf3's JSON has no intervals; run it without -i 0");
    }
    const std::string key = iperf_sum_key(intervals, input.options);
    bool is_first = intervals[0][key]["omitted"] == Json(true);
    for (const Json& interval : intervals) {
        const Json sum = interval[key];
        if (!sum["start"].is_number() || !sum["end"].is_number() || !sum["bytes"].is_number()) {
            throw ValueError(fmt::format(
                "an interval has no \"{}\" with a start, an end and bytes; give the JSON as iperf3 wrote it",
                key));
        }
        if (sum["omitted"] == Json(true)) {
            input.reading().leave_out(1, "that iperf3 omitted");
        } else {
            // Under -O, iperf3 misstates the start of the first interval that counts.
            input.bins.add(from_seconds(is_first ? 0 : sum["start"].number()),
                           from_seconds(sum["end"].number()), sum["bytes"].number());
            is_first = false;
        }
    }
    input.reading().read_as("iperf3's JSON: the bytes of all streams in each interval");
}

}  // namespace

extern const InputFormat iperf_json_format{"iperf-json", "iperf3's JSON", "where", looks_like_iperf_json,
                                           read_iperf_json};

}  // namespace tracequeue
