#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <span>
#include <string_view>

#include "tracequeue/core/random.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// What congestion control decides. Windows are in segments, as in Linux.
struct CongestionWindow {
    static constexpr double initial = 10;  ///< RFC 6928.

    double cwnd = initial;
    double ssthresh = std::numeric_limits<double>::infinity();
    double pacing_per_ns = 0;  ///< In segments; 0 sends as fast as the window allows.

    [[nodiscard]] bool in_slow_start() const { return cwnd < ssthresh; }

    /// Grows by one for each segment as far as the threshold, and returns the segments that are left.
    double slow_start(double segments) {
        const double growth = std::clamp(ssthresh - cwnd, 0.0, segments);
        cwnd += growth;
        return segments - growth;
    }
};

/// The segments that a paced sender sends back to back: a millisecond's worth, as Linux does, within 64 kB.
inline double pacing_burst(double segments_per_ns) {
    return std::clamp(std::floor(segments_per_ns * 1e6), 2.0, 44.0);
}

/// Where loss recovery stands.
enum class RecoveryState {
    open,
    reducing,  ///< After a mark.
    recovery,  ///< After a loss that ACKs have shown.
    timeout,
};

/// What one ACK has shown. Counts are in segments.
struct AckSample {
    Time now{};
    std::uint32_t delivered = 0;  ///< Newly, in order or not.
    std::uint32_t lost = 0;
    std::uint32_t marked = 0;
    std::uint32_t in_flight = 0;
    std::uint32_t prior_in_flight = 0;
    Time rtt{};  ///< Of the latest segment that it covers; zero if it tells none.
    Time smoothed_rtt{};
    bool starts_round = false;  ///< It covers the first segment that was sent after the last round began.
    bool is_window_limited = false;
    RecoveryState state = RecoveryState::open;

    // The delivery rate, as in the IETF draft of Cheng, Cardwell and others.
    std::uint64_t total_delivered = 0;
    std::uint64_t delivered_at_send = 0;  ///< When the latest segment that it covers was sent.
    Time interval{};  ///< In which the difference of those two was delivered; zero if it tells no rate.
    bool is_application_limited = false;
};

/// Sets a sender's window. Which segments are lost, and when they are sent again, is not its concern.
class CongestionControl {
public:
    virtual ~CongestionControl() = default;

    /// Is shown every ACK, in any state.
    virtual void observe(CongestionWindow& /*window*/, const AckSample& /*ack*/) {}
    /// New data has been acknowledged, the window was the limit, and no reduction is under way.
    virtual void grow(CongestionWindow& window, const AckSample& ack) = 0;
    /// The window to go on with after a loss or a mark.
    virtual double reduced(const CongestionWindow& window, bool is_loss) = 0;

    virtual void on_timeout() {}
    /// Sending begins again, after so long with nothing in flight.
    virtual void on_restart(CongestionWindow& /*window*/, Time /*now*/, Time /*idle*/) {}
};

struct CongestionKind {
    std::string_view name;
    std::unique_ptr<CongestionControl> (*make)(Random, bool is_paced);
    bool needs_ecn = false;
    /// It sets the window and the pacing rate in `observe`, even during recovery, and marks do not reduce
    /// them.
    bool owns_window = false;
};

/// The default first.
std::span<const CongestionKind> congestion_kinds();

/// Reno's growth, which others share: slow start, and then one segment in a round trip.
inline void grow_as_reno(CongestionWindow& window, const AckSample& ack) {
    const double left = window.slow_start(ack.delivered);
    window.cwnd += left / std::floor(window.cwnd);
}

}  // namespace tracequeue
