#pragma once

#include <algorithm>
#include <cstdint>

#include "tracequeue/net/probe/probe.hpp"

namespace tracequeue {

/// How one packet of a trace becomes datagrams that hold a probe and that the path carries whole.
class Framing {
public:
    enum class Change { none, padded, trimmed, split };

    /// Room for a frame check sequence and three VLAN tags.
    static constexpr std::uint32_t most_trimmed_bytes = 16;

    Framing() = default;

    /// `largest_payload` must leave room for two probes and `overhead`.
    Framing(std::uint32_t frame_bytes, std::uint32_t overhead, std::uint32_t largest_payload,
            std::uint32_t least_payload = probe_bytes)
        : overhead_(overhead),
          smallest_(least_payload + overhead),
          largest_(largest_payload + overhead),
          left_(frame_bytes) {
        if (frame_bytes < smallest_) {
            change_ = Change::padded;
            left_ = smallest_;
        } else if (frame_bytes > largest_ + most_trimmed_bytes) {
            change_ = Change::split;
        } else if (frame_bytes > largest_) {
            change_ = Change::trimmed;
            left_ = largest_;
        }
    }

    [[nodiscard]] Change change() const { return change_; }
    [[nodiscard]] bool done() const { return left_ == 0; }

    /// The next datagram's payload. The frames of a split packet add up to its size.
    std::uint32_t next_payload() {
        const std::uint32_t frame = left_ <= largest_ ? left_ : std::min(largest_, left_ - smallest_);
        left_ -= frame;
        return frame - overhead_;
    }

private:
    std::uint32_t overhead_ = 0;
    std::uint32_t smallest_ = 0;
    std::uint32_t largest_ = 0;
    std::uint32_t left_ = 0;
    Change change_ = Change::none;
};

}  // namespace tracequeue
