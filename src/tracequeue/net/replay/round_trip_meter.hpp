#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "tracequeue/core/units.hpp"
#include "tracequeue/net/io/receiver.hpp"
#include "tracequeue/net/io/status.hpp"
#include "tracequeue/net/probe/probe.hpp"
#include "tracequeue/net/probe/stamp.hpp"
#include "tracequeue/net/replay/loss_direction.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// What one flow's probes met, there and back. offered = delivered + dropped + socket_drops.
struct RoundTrips {
    FlowResult result{};  ///< Its delay is the round trip, and its wait that less the least round trip.
    Distribution reflector_time{};
    std::optional<LossDirection::Split> lost{};
    std::optional<bool> stateful{};
    std::uint64_t socket_drops = 0;
    std::uint64_t reordered = 0;
    std::uint64_t duplicates = 0;
    std::uint64_t too_late = 0;  ///< Their probes were forgotten, and count as lost.
    std::uint64_t too_short = 0;
    std::uint64_t foreign = 0;
    std::uint64_t bad_timestamps = 0;  ///< Delivered, but left out of the times.
};

/// Matches a reflector's answers with the probes. It knows no socket and no clock, and its memory is bounded.
class RoundTripMeter {
public:
    /// An answer counts until its probe is this old, or this many more have been sent.
    static constexpr Time longest_round_trip = std::chrono::minutes{1};
    static constexpr std::size_t most_probes = SequenceTracker::window;

    /// The flows' session identifiers count up from `first_session`.
    RoundTripMeter(std::size_t flows, std::uint16_t first_session, std::optional<BitRate> link_rate);

    /// The flow's next probe, with the timestamp written in it and its size as a frame.
    void sent(std::size_t flow, std::uint64_t timestamp, std::uint32_t size, Time at);

    /// When probes really left this host, from which their round trips then count.
    void departed(std::size_t flow, std::uint64_t first, std::uint32_t count, Time at);

    /// A probe that this host's own queue dropped.
    void never_left(std::size_t flow, std::uint64_t sequence);

    /// Returns the number of the probe that it is the first to answer, if so.
    std::optional<std::uint64_t> take(std::size_t flow, const Datagram& datagram);

    /// This host's own losses so far.
    void set_own_drops(std::size_t flow, std::uint64_t probes, std::uint64_t answers);

    /// The next check that the flow needs, if any; see LossDirection.
    std::optional<StampProbe> next_check(std::size_t flow, std::uint64_t timestamp);
    void check_was_not_sent(std::size_t flow) { flows_[flow].checks.pop_back(); }
    [[nodiscard]] bool needs_checks() const;

    [[nodiscard]] bool any_answer() const { return totals_.packets > 0; }
    [[nodiscard]] bool all_answered() const;
    [[nodiscard]] Time longest_seen() const { return longest_seen_; }

    /// Call it once a second. A probe counts as lost once a later one is answered, or none is for a second.
    RunningTotals running_totals();

    /// `span_s` is the time over which the probes were sent.
    std::vector<RoundTrips> finish(double span_s);

private:
    struct SentProbe {
        std::uint64_t timestamp;
        Time left;
        std::uint32_t size;
        bool answered = false;
    };

    struct Session {
        std::uint16_t identifier = 0;
        std::deque<SentProbe> probes;  ///< The latest.
        std::uint64_t sent = 0;
        std::uint64_t after_highest = 0;  ///< One more than the highest number that was answered.
        std::uint64_t never_left = 0;
        std::uint64_t never_left_at_end = 0;
        std::uint64_t socket_drops = 0;
        std::uint64_t sent_a_second_ago = 0;
        std::uint64_t delivered_a_second_ago = 0;
        std::vector<StampProbe> checks;
        LossDirection direction;
        RoundTrips counts;
        FlowRecord record;
        StreamMemory memory;
        LogHistogram reflector_times;

        [[nodiscard]] std::uint64_t oldest() const { return sent - probes.size(); }
        [[nodiscard]] LossDirection::Totals totals() const;
    };

    /// A round trip that waits for the least of all to be known.
    struct Sample {
        double round_trip_ns;
        std::uint32_t size;
        std::uint32_t flow;
    };

    void measure(std::size_t flow, const SentProbe& probe, const StampAnswer& answer, Time arrived);
    void settle_oldest();
    [[nodiscard]] double without_transmission(const Sample& sample) const;

    std::vector<Session> flows_;
    std::optional<BitRate> link_rate_;
    std::deque<Sample> unsettled_;
    double floor_ns_ = to_ns(never);
    Time longest_seen_{};
    RunningTotals totals_;
};

}  // namespace tracequeue
