#include "tracequeue/trace/text/flow_records.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/units.hpp"

namespace tracequeue {

void FlowRecords::add(Time start, Time duration, double packets, double bytes, ConversationTag tag) {
    if (packets < 1 || packets > 1e15 || bytes < 0 || bytes > 1e18 ||
        bytes > packets * largest_packet_bytes || duration < Time::zero() || duration > longest_time) {
        throw ValueError(
            fmt::format("a flow cannot have {} bytes in {} packets over {} s; mend the line, or start it "
                        "with # to skip it",
                        bytes, packets, to_seconds(duration)));
    }
    builder_.require_room_for(packets_ += static_cast<std::uint64_t>(std::llround(packets)));
    flows_.push_back({start, duration, static_cast<std::uint64_t>(std::llround(bytes)),
                      static_cast<std::uint32_t>(std::llround(packets)), tag});
}

/// Exporters that count whole seconds often print three decimals all the same, so the values decide.
Time FlowRecords::tick_of_starts() const {
    using namespace std::chrono_literals;
    constexpr std::size_t enough_to_tell = 20;
    for (const Time tick : {Time{1min}, Time{1s}, Time{100ms}, Time{10ms}, Time{1ms}}) {
        const auto is_on_a_tick = [&](const Record& flow) { return flow.start % tick == 0ns; };
        const bool has_several_minutes = flows_.front().start != flows_.back().start;
        if (flows_.size() >= enough_to_tell && (tick <= 1s || has_several_minutes) &&
            std::ranges::all_of(flows_, is_on_a_tick)) {
            return tick;
        }
    }
    return 0ns;
}

void FlowRecords::finish(const ReadOptions& options) {
    if (flows_.empty()) {
        return;
    }
    builder_.reading().warn(
        "flow records do not say when each packet came, so a flow's packets were spread evenly over its "
        "duration; true bursts, waits and losses are greater, and a sampling router counts only a part of "
        "the "
        "packets; for those, give a capture");
    std::ranges::stable_sort(flows_, {}, &Record::start);
    builder_.reading().lose(erase_strays(flows_, &Record::start), "whose time is far from all others");
    if (Int128{flows_.back().start.count()} - flows_.front().start.count() > longest_time.count() / 2) {
        throw ValueError("its times span more than 36 years, which is the limit; check their unit");
    }
    const Time tick = options.time_resolution ? *options.time_resolution : tick_of_starts();
    const bool has_coarse_durations =
        tick > Time::zero() &&
        std::ranges::all_of(flows_, [&](const Record& flow) { return flow.duration % tick == Time::zero(); });
    bool has_moved = false;
    Resolution{tick}.spread(
        flows_.size(), [&](std::size_t i) { return flows_[i].start; },
        [&](std::size_t i, Time start) {
            auto [written, duration, bytes, packets, tag] = flows_[i];
            Time delay = start - written;
            if (has_coarse_durations && packets > 1) {
                // These flows fill whole ticks, so it is enough that their packets take turns.
                duration = duration > Time::zero() ? duration : tick - tick / packets;
                delay = from_ns(to_ns(delay) * std::min(1.0, to_ns(duration / (packets - 1)) / to_ns(tick)));
            }
            has_moved = has_moved || delay > Time::zero() || duration != flows_[i].duration;
            builder_.add_train(written + delay, duration, packets, bytes, tag);
        });
    if (has_moved) {
        builder_.note_resolution(tick, "flows");
    }
}

}  // namespace tracequeue
