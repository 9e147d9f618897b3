#include <charconv>

#include <fmt/core.h>

#include "tracequeue/queue/capacity/read_rate_trace.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/text/cells.hpp"

// Each line is a millisecond in which the link can deliver 1,500 bytes. The last is also the period.
// Read as traffic, the same file is sorted and begins at its first line, and neither would be right here.

namespace tracequeue {
namespace {

/// Throws a ValueError.
void add_slot(std::string_view line, std::vector<RateTrace::Step>& steps) {
    using std::chrono::milliseconds;
    constexpr std::uint64_t most = longest_time / milliseconds{1};
    const char* const end = line.data() + line.size();
    std::uint64_t ms = 0;
    if (const auto [rest, error] = std::from_chars(line.data(), end, ms);
        error != std::errc{} || rest != end || ms > most) {
        throw ValueError(fmt::format(
            "{} is not a slot's time; write one whole number of milliseconds on each line, from 0 on",
            quote(line)));
    }
    const Time time = milliseconds{static_cast<Time::rep>(ms)};
    if (time < steps.back().start) {
        throw ValueError(fmt::format(
            R"(the time goes backward, from {} to {} ms; sort the lines with sort -n. If they are rates, )"
            R"(write rate_trace = {{ trace = "FILE", bin = "1s", size_unit = "Mbps" }})",
            steps.back().start / milliseconds{1}, ms));
    }
    if (time > steps.back().start) {
        steps.push_back({time});
    }
    steps.back().slots += Nanobits{1500} * nanobits_per_byte;
}

}  // namespace

RateTrace read_mahimahi_slots(ByteStream& stream) {
    std::vector<RateTrace::Step> steps{{Time::zero()}};
    std::uint64_t slots = 0;
    std::uint64_t number = 0;
    LineReader reader(stream);
    try {
        for (std::string_view block; !block.empty() || !(block = reader.next_block(number + 1)).empty();) {
            ++number;
            if (const std::string_view line = trim(take_line(block)); !is_comment(line)) {
                add_slot(line, steps);
                ++slots;
            }
        }
        if (steps.size() == 1) {
            throw ValueError(
                "the last time is the trace's period, so with 0 the link never serves anything; end it with "
                "a time above 0");
        }
    } catch (const ValueError& error) {
        throw InputError(fmt::format("{}:{}", stream.name(), number), error.what());
    }
    const RateTrace::Step last = steps.back();
    if (steps.front().slots == 0 &&
        steps[1].start > std::max<Time>(last.start / 2, std::chrono::seconds{10})) {
        throw InputError(stream.name(), fmt::format("the first slot comes only after {}; if these are clock "
                                                    "times, subtract the first from all, and if "
                                                    "the link is down for so long, begin with the line 0",
                                                    format_seconds(to_seconds(steps[1].start))));
    }
    // The period's last instant is the first of the next.
    steps.pop_back();
    steps.front().slots += last.slots;
    return {steps, last.start,
            Json::object({{"file", stream.name()}, {"read_as", "mahimahi"}, {"slots", slots}})};
}

}  // namespace tracequeue
