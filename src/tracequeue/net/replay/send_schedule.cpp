#include "tracequeue/net/replay/send_schedule.hpp"

#include <algorithm>

namespace tracequeue {

SendSchedule::SendSchedule(const Scenario& scenario, Tempo tempo)
    : scenario_(scenario), tempo_(tempo), merge_(std::in_place, scenario.feeds(scenario.flows, 0)) {
    scenario.require_open_loop("replay");
    std::uint32_t first = 0;
    for (const Flow& flow : scenario.flows) {
        first += flow.copies * streams_.emplace_back(first, flow.traffic->streams_per_copy()).second;
    }
}

Time SendSchedule::scaled(Time time_in_pass) const {
    const long double ns =
        (static_cast<long double>(pass_) * scenario_.duration.count() + time_in_pass.count()) /
        static_cast<long double>(tempo_.speed);
    return ns < longest_time.count() ? Time{std::llround(ns)} : longest_time;
}

bool SendSchedule::refill() {
    while (position_ == batch_end_) {
        if (const auto arrivals = merge_->next_before(scenario_.duration)) {
            position_ = arrivals->begin();
            batch_end_ = arrivals->end();
        } else if (pass_ + 1 == tempo_.loops) {
            return false;
        } else {
            merge_.emplace(scenario_.feeds(scenario_.flows, static_cast<std::uint32_t>(++pass_)));
        }
    }
    return true;
}

std::optional<SendSchedule::Entry> SendSchedule::next() {
    if (position_ == batch_end_ && !refill()) {
        return std::nullopt;
    }
    const Arrival arrival = *position_;
    ++position_;
    if (const Time gap = scaled(arrival.time) - removed_ - last_due_; gap > tempo_.max_gap) {
        removed_ += gap - tempo_.max_gap;
        last_due_ += tempo_.max_gap;
        ++gaps_shortened_;
    } else {
        last_due_ += gap;
    }
    const std::uint32_t flow = merge_->feed_of_stream()[arrival.stream];
    const auto [first, each] = streams_[flow];
    return Entry{last_due_, arrival.size, flow, each > 1 ? (arrival.stream - first) % each : 0};
}

Time longest_silence(const Scenario& scenario, const Tempo& tempo) {
    // Only a trace that plays once is sure to end soon enough to be searched whole.
    constexpr std::uint64_t most_packets = 2'000'000;
    SendSchedule schedule(scenario, {tempo.speed, tempo.loops == 1 ? 1U : 2U, tempo.max_gap});
    const bool one_plain_trace = scenario.flows.size() == 1 && scenario.flows.front().copies == 1 &&
                                 scenario.flows.front().traffic->end().has_value();
    Time longest{};
    Time last{};
    for (std::uint64_t seen = 0; one_plain_trace || seen < most_packets; ++seen) {
        const auto entry = schedule.next();
        if (!entry) {
            break;
        }
        longest = std::max(longest, entry->due - last);
        last = entry->due;
    }
    return longest;
}

}  // namespace tracequeue
