#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/json_records.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// What iperf3 writes under --json, or as a line for each event under --json-stream. --logfile adds each test
// to those before it.
namespace tracequeue {
namespace {

bool looks_like_iperf_json(std::string_view head) {
    return trim(head).find_first_not_of("[ \r\n") == trim(head).find('{') &&
           (contains(head, "\"intervals\"") || contains(head, "\"test_start\"") ||
            (contains(head, "\"bits_per_second\"") && contains(head, "\"sum\"")));
}

/// The bytes forward and, under --bidir, in reverse. Before version 3.11 both sums have one key, so only the
/// streams tell.
std::vector<double> iperf_directions(const Json& interval) {
    std::vector<double> bytes(2);
    bool has_both = false;
    for (const Json& stream : interval["streams"].items()) {
        const bool is_reverse = stream["sender"] != interval["streams"][0]["sender"];
        bytes[is_reverse ? 1 : 0] += stream["bytes"].is_number() ? stream["bytes"].number() : 0;
        has_both = has_both || is_reverse;
    }
    if (const Json reverse = interval["sum_bidir_reverse"]["bytes"]; reverse.is_number()) {
        return {interval["sum"]["bytes"].number(), reverse.number()};
    }
    return has_both ? bytes : std::vector{interval["sum"]["bytes"].number()};
}

class IperfJsonReader {
public:
    explicit IperfJsonReader(TextInput& input) : input_(input), log_(input, {"test", "direction"}) {}

    void read() {
        log_.require_one("test", "it holds several tests");
        log_.require_one("direction", "it holds both directions of a test");
        require_room_for_json(input_.stream.length().value_or(0));
        std::string error;
        while (const std::optional<Json> object = next_json_object(input_.stream, 256)) {
            const Json event = (*object)["event"];
            has_ended_ = has_ended_ || event.is_null() || event == Json("start");
            error = (*object)["error"].is_text() ? (*object)["error"].text() : error;
            for (const Json& interval : event == Json("interval") ? std::vector{(*object)["data"]}
                                                                  : (*object)["intervals"].items()) {
                add(interval);
            }
        }
        if (test_ == 0) {
            throw ValueError(error.empty()
                                 ? "iperf3's JSON has no intervals; run it without -i 0"
                                 : fmt::format("iperf3 failed with {}; run it again", quote(error)));
        }
        log_.finish("iperf3's JSON: the bytes of all streams in each interval");
    }

private:
    void add(const Json& interval) {
        const Json sum = interval["sum"];
        if (!sum["start"].is_number() || !sum["end"].is_number() || !sum["bytes"].is_number()) {
            throw ValueError(
                "an interval has no \"sum\" with a start, an end and bytes; give the JSON as iperf3 wrote "
                "it");
        }
        if (sum["omitted"] == Json(true)) {
            log_.skip("that iperf3 omitted");
            follows_omitted_ = true;
            return;
        }
        // Under -O, iperf3 misstates the start of the first interval that counts.
        const Time start = from_seconds(std::exchange(follows_omitted_, false) ? 0 : sum["start"].number());
        test_ += std::exchange(has_ended_, false) || start < last_start_ ? 1 : 0;
        last_start_ = start;
        const std::vector<double> bytes = iperf_directions(interval);
        for (std::size_t way = 0; way < bytes.size(); ++way) {
            if (log_.keeps({std::to_string(test_), way == 0 ? "forward" : "reverse"})) {
                input_.bins.add(start, from_seconds(sum["end"].number()), bytes[way]);
            }
        }
    }

    TextInput& input_;
    LogReader log_;
    int test_ = 0;
    Time last_start_{};
    bool has_ended_ = true;
    bool follows_omitted_ = false;
};

}  // namespace

extern const InputFormat iperf_json_format{"iperf-json", "iperf3's JSON", "where", looks_like_iperf_json,
                                           [](TextInput& input) { IperfJsonReader(input).read(); }};

}  // namespace tracequeue
