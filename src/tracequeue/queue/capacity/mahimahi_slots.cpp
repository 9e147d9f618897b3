#include <charconv>

#include <fmt/core.h>

#include "tracequeue/queue/capacity/read_rate_trace.hpp"

// Each line is a millisecond in which the link can deliver 1,500 bytes. The last is also the period.

namespace tracequeue {
namespace {

constexpr Nanobits slot_size = Nanobits{1500} * nanobits_per_byte;

bool recognises_slots(const RateLines& text, const Setting& keys) {
    return keys.children.size() <= 1 &&
           text.lines.front().text.find_first_not_of("-0123456789") == std::string::npos;
}

Time slot_time(const RateLines& text, const RateLines::Line& line) {
    constexpr std::uint64_t most = longest_time / std::chrono::milliseconds{1};
    const char* const end = line.text.data() + line.text.size();
    std::uint64_t ms = 0;
    if (const auto [rest, error] = std::from_chars(line.text.data(), end, ms);
        error != std::errc{} || rest != end || ms > most) {
        text.refuse(
            line, fmt::format("{} is not a slot's time; write one whole number of milliseconds on each line",
                              quote(line.text)));
    }
    return std::chrono::milliseconds{static_cast<Time::rep>(ms)};
}

RateTrace read_slots(const RateLines& text, const Setting& /*keys*/, const HopSurroundings& surroundings) {
    std::vector<RateTrace::Step> steps{{Time::zero()}};
    for (const RateLines::Line& line : text.lines) {
        const Time time = slot_time(text, line);
        if (time < steps.back().start) {
            text.refuse(
                line,
                fmt::format(
                    R"(the time goes backward, from {} to {} ms; sort the lines with sort -n. If )"
                    R"(they are rates, write rate_trace = {{ trace = "FILE", bin = "1s", rate_unit = "Mbps" }})",
                    steps.back().start / std::chrono::milliseconds{1}, line.text));
        }
        if (time > steps.back().start) {
            steps.push_back({time});
        }
        steps.back().slots += slot_size;
    }
    if (steps.size() == 1) {
        text.refuse(text.lines.back(),
                    "the last time is the trace's period, so with 0 the link never serves anything; "
                    "end it with a time above 0");
    }
    const RateTrace::Step last = steps.back();
    if (steps[1].start > std::chrono::hours{1} && steps.front().slots == 0) {
        surroundings.warn(
            fmt::format("{}: the link's first slot comes only after {}; if these are clock times, "
                        "subtract the first from all",
                        text.file, format_seconds(to_seconds(steps[1].start))));
    }
    // The period's last instant is the first of the next.
    steps.pop_back();
    steps.front().slots += last.slots;
    return {std::move(steps), last.start,
            Json::object(
                {{"file", text.file}, {"read_as", "mahimahi"}, {"slots", std::uint64_t{text.lines.size()}}})};
}

}  // namespace

extern const RateFormat mahimahi_slots{"mahimahi", recognises_slots, read_slots};

}  // namespace tracequeue
