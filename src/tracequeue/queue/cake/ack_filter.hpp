#pragma once

#include <optional>
#include <vector>

#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// The pure ACKs that wait in one flow's queue. Finds one that a newer packet has made needless.
class WaitingAcks {
public:
    /// Call it for each packet that joins the queue. Returns the position of the ACK to drop, if any. It
    /// leaves one needless ACK, unless it is aggressive and that came last.
    std::optional<std::size_t> add(const LinkPacket& packet, const PacketHeaders& headers,
                                   const PacketQueue& queue, bool is_aggressive) {
        // Thousands of duplicate ACKs may wait, none of them needless, and the search must not grow with
        // them.
        constexpr std::size_t most_remembered = 8;
        const std::uint64_t first = added_ - (queue.packets.size() - 1);
        std::erase_if(acks_, [&](const Ack& ack) { return ack.place < first; });
        const auto is_needless = [&](const Ack& ack) {
            const auto ahead = static_cast<std::int32_t>(headers.ack - ack.ack);
            const std::int64_t further = std::int64_t{ahead} + headers.sacked - ack.sacked;
            return headers.has_ack && ack.flow == packet.flow && ahead >= 0 &&
                   (further > 0 || (further == 0 && ahead > 0));
        };
        const auto oldest = std::ranges::find_if(acks_, is_needless);
        std::optional<std::size_t> position;
        if (oldest != acks_.end() && (std::any_of(oldest + 1, acks_.end(), is_needless) ||
                                      (is_aggressive && oldest->place + 1 == added_))) {
            position = oldest->place - first;
            std::for_each(oldest, acks_.end(), [](Ack& later) { --later.place; });
            acks_.erase(oldest);
            --added_;
        }
        if (headers.is_pure_ack) {
            acks_.erase(acks_.begin(), acks_.begin() + (acks_.size() == most_remembered ? 1 : 0));
            acks_.push_back({added_, packet.flow, headers.ack, headers.sacked});
        }
        ++added_;
        return position;
    }

private:
    struct Ack {
        std::uint64_t place;  ///< Among all packets that the queue has had, less those filtered.
        std::uint32_t flow;
        std::uint32_t ack;
        std::uint32_t sacked;
    };

    std::vector<Ack> acks_;
    std::uint64_t added_ = 0;
};

}  // namespace tracequeue
