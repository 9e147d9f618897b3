#pragma once

#include <algorithm>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/transport/segment.hpp"

namespace tracequeue {

/// How a capture shows some bytes to have been sent.
struct CapturedPace {
    std::uint32_t flight = 0;  ///< The bytes in flight with them. 0 if they come from no capture.
    bool draws_ack = false;
};

/// Lets a sender do what it did in its capture for as long as the network gives it no reason not to. The real
/// sender may have had a larger first window, a warm one, or another congestion control than ours.
class PaceKeeper {
public:
    explicit PaceKeeper(Time captured_rtt) : captured_rtt_(captured_rtt) {}

    /// The bytes up to `end` have been written. With nothing in flight, an earlier queue is forgotten.
    void write(std::uint64_t end, CapturedPace pace, bool is_idle) {
        is_late_ = is_late_ && !is_idle;
        if (pace.flight > 0 || !unsent_.empty()) {
            unsent_.push_back({end, pace});
        }
    }

    [[nodiscard]] bool is_on_time() const { return !is_late_ && !has_met_congestion_; }

    /// Whether the capture had so many bytes in flight when it sent those up to `end`.
    [[nodiscard]] bool allows(std::uint64_t end, std::uint64_t flight) const {
        for (std::size_t i = 0; is_on_time() && i < unsent_.size(); ++i) {
            if (unsent_[i].end >= end) {
                return flight <= unsent_[i].pace.flight;
            }
        }
        return false;
    }

    /// The bytes up to `end` are being sent. Their receiver acknowledges them where it did in the capture.
    /// Behind a queue it also does after `longest_stretch` segments, and after a loss as often as any
    /// receiver.
    AckTiming send(std::uint64_t end, double longest_stretch) {
        bool is_captured = false;
        bool draws_ack = false;
        for (; !unsent_.empty() && unsent_.front().end <= end; unsent_.pop_front()) {
            is_captured = unsent_.front().pace.flight > 0;
            draws_ack = draws_ack || unsent_.front().pace.draws_ack;
        }
        if (!draws_ack && (!is_captured || has_met_congestion_ || (is_late_ && longest_stretch <= 2))) {
            return AckTiming::usual;
        }
        stretch_ = draws_ack || (is_late_ && stretch_ + 1 >= longest_stretch) ? 0 : stretch_ + 1;
        return stretch_ == 0 ? AckTiming::at_once : AckTiming::later;
    }

    /// On a longer round trip, a sender that paces would have spaced its packets more widely than it did.
    [[nodiscard]] bool keeps_spacing() const {
        return least_rtt_ == never || !is_longer(least_rtt_, captured_rtt_);
    }

    void on_round_trip(Time rtt) {
        least_rtt_ = std::min(least_rtt_, rtt);
        is_late_ = is_late_ || is_longer(rtt, least_rtt_);
    }

    void on_congestion() { has_met_congestion_ = true; }

private:
    struct Written {
        std::uint64_t end;
        CapturedPace pace;
    };

    /// By the rise at which HyStart++ (RFC 9406) ends slow start.
    static bool is_longer(Time rtt, Time usual) {
        using namespace std::chrono_literals;
        return rtt > usual + std::clamp<Time>(usual / 8, 4ms, 16ms);
    }

    Ring<Written, 0> unsent_;
    Time captured_rtt_;
    Time least_rtt_ = never;
    std::uint32_t stretch_ = 0;  ///< The segments since one drew an ACK.
    bool is_late_ = false;
    bool has_met_congestion_ = false;
};

}  // namespace tracequeue
