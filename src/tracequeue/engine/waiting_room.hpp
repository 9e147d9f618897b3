#pragma once

#include <limits>

#include "tracequeue/core/units.hpp"

namespace tracequeue {

/// A buffer's limit as a limit on the backlog, for models that know the work in a queue but not its packets.
class WaitingRoom {
public:
    WaitingRoom() = default;

    /// A limit in packets counts `mean_packet` for each. The rest of the packet on the wire, which
    /// takes no room, is `mean_rest` on average.
    WaitingRoom(QueueSize buffer, double mean_packet, double mean_rest)
        : counts_bytes_(buffer.unit == QueueSize::Unit::bytes) {
        if (!buffer.is_unlimited()) {
            const auto amount = static_cast<double>(buffer.amount);
            limit_ = counts_bytes_ ? amount + mean_rest : amount * mean_packet;
        }
    }

    [[nodiscard]] bool is_unlimited() const { return limit_ == std::numeric_limits<double>::infinity(); }
    [[nodiscard]] bool counts_bytes() const { return counts_bytes_; }

    /// The highest backlog that lets a packet in.
    [[nodiscard]] double highest_for(double size) const {
        return counts_bytes_ ? std::max(0.0, limit_ - size) : limit_;
    }

private:
    double limit_ = std::numeric_limits<double>::infinity();
    bool counts_bytes_ = false;
};

}  // namespace tracequeue
