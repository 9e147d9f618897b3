#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include <boost/random/normal_distribution.hpp>

#include "tracequeue/engine/background/packet_sizes.hpp"

namespace tracequeue {

/// A buffer's limit as a limit on the backlog, for models that know the work in a queue but not its packets.
class BufferLimit {
public:
    /// A limit in packets counts `mean_packet` for each. The `rest` of the packet on the wire takes no room.
    BufferLimit(QueueSize buffer, double mean_packet, double rest)
        : counts_bytes_(buffer.unit == QueueSize::Unit::bytes) {
        if (!buffer.is_unlimited()) {
            const auto amount = static_cast<double>(buffer.amount);
            limit_ = rest + (counts_bytes_ ? amount : (amount - 1) * mean_packet);
        }
    }

    /// The limit of one moment, with the packet on the wire and the sizes of the waiting ones drawn.
    static BufferLimit drawn(QueueSize buffer, const PacketSizes& sizes, double link, Random& random) {
        // A buffer fills when the traffic reaches the link's rate, and what it sends above its mean is mostly
        // large packets.
        double mean_packet =
            link / (sizes.packets_per_ns() + (link - sizes.bytes_per_ns()) / sizes.mean_by_bytes());
        if (buffer.unit == QueueSize::Unit::packets && buffer.amount > 1) {
            const double variance = std::max(0.0, sizes.mean() * (sizes.mean_by_bytes() - sizes.mean()));
            mean_packet += std::sqrt(variance / static_cast<double>(buffer.amount - 1)) *
                           boost::random::normal_distribution<double>()(random);
        }
        return {buffer, std::max(0.0, mean_packet), sizes.draw_rest(random)};
    }

    [[nodiscard]] bool is_unlimited() const { return limit_ == std::numeric_limits<double>::infinity(); }
    [[nodiscard]] bool counts_bytes() const { return counts_bytes_; }

    /// The highest backlog that lets a packet in.
    [[nodiscard]] double highest_for(double size) const {
        return std::max(0.0, counts_bytes_ ? limit_ - size : limit_);
    }

private:
    double limit_ = std::numeric_limits<double>::infinity();
    bool counts_bytes_ = false;
};

}  // namespace tracequeue
