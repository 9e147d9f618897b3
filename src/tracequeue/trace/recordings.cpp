#include "tracequeue/trace/recordings.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t fewest_rows_of_a_recording = 4;

}  // namespace

/// Times on a wall clock that go back are those of rows in another order, as by flow.
bool Recordings::starts_again(Time time) const {
    using namespace std::chrono_literals;
    const double reached = to_ns(std::min(current_.before_last, current_.last));
    return current_.rows >= fewest_rows_of_a_recording && time < current_.last && time > -1h && time < 1h &&
           2 * to_ns(time) < to_ns(current_.first) + reached;
}

bool Recordings::keeps(Time time) {
    falls_ += rows_++ > 0 && time < current_.last ? 1U : 0U;
    if (number_ > 1 && current_.rows < fewest_rows_of_a_recording && time >= previous_.last) {
        current_ = previous_;  // Only a few rows were out of place.
        --number_;
    } else if (starts_again(time)) {
        previous_ = std::exchange(current_, {});
        ++number_;
    }
    current_ = {current_.rows > 0 ? current_.first : time, current_.last, time, current_.rows + 1};
    overlap_ = overlap_ ||
               (number_ > 1 && std::min(previous_.rows, current_.rows) >= 2 * fewest_rows_of_a_recording &&
                time > previous_.first && current_.first < previous_.last);
    const bool is_kept = options_.recording.value_or(0) == 0 || options_.recording == number_;
    left_out_ += is_kept ? 0U : 1U;
    return is_kept;
}

bool Recordings::keeps_all(std::span<const Time> times) {
    std::size_t falls = 0;
    for (std::size_t i = 1; i < times.size(); ++i) {
        falls += times[i] < times[i - 1] ? 1U : 0U;
    }
    if (options_.recording.value_or(0) > 0 || times.size() < 2 || falls > 0 || times[0] < current_.last ||
        current_.rows < fewest_rows_of_a_recording) {
        return false;
    }
    rows_ += times.size() - 2;
    current_.rows += times.size() - 2;
    return std::ranges::all_of(times.last(2), [&](Time time) { return keeps(time); });
}

void Recordings::finish(Reading& reading) const {
    if (options_.recording.value_or(0) > number_) {
        throw ValueError(fmt::format("it holds {}; give {} no higher number", count_of(number_, "recording"),
                                     options_.spell("recording")));
    }
    reading.leave_out(left_out_, "of other recordings");
    // Rows in no order at all fall far more often.
    if (!options_.recording && overlap_ && 4 * falls_ < rows_) {
        throw ValueError(fmt::format(
            "its times start again, so it holds several recordings; choose one of the {}, as with {}, or add "
            "{} "
            "if they were sent at the same time",
            format_count(number_), options_.spell("recording", "1"), options_.spell("recording", "all")));
    }
}

}  // namespace tracequeue
