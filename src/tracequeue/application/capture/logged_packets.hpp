#pragma once

#include <functional>

#include "tracequeue/core/spool.hpp"
#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/conversation.hpp"

namespace tracequeue {

/// What playing a capture again needs to know of one packet.
struct LoggedPacket {
    enum class Kind : std::uint8_t {
        data,
        implied,  ///< Data that only the other direction's ACKs show.
        ack,
        syn,
        other,  ///< Data that have been seen before, a FIN, a reset, or neither TCP nor UDP.
    };

    Time at;
    std::uint32_t size;
    std::uint32_t payload;  ///< Of TCP or UDP.
    ConversationTag tag;
    Kind kind : 3;
    bool is_kept : 1;
    std::uint32_t position : 28;  ///< In the order of the file.
};

using PacketSpan = std::span<const LoggedPacket>;

/// Takes packets in any order, and gives them back in order of time, a block at a time.
class LoggedPackets {
public:
    /// Returns its copy, which has its position, and may be changed until the next call.
    LoggedPacket& add(const LoggedPacket& packet) {
        LoggedPacket& added = spool_.push(packet);
        added.position = size_ & 0xfff'ffffU;
        if (size_++ % block == 0) [[unlikely]] {
            blocks_.push_back({packet.at, packet.at});
        }
        Block& last = blocks_.back();
        last = {std::min(last.earliest, packet.at), std::max(last.latest, packet.at),
                last.is_sorted && packet.at >= last.latest};
        return added;
    }

    [[nodiscard]] std::size_t size() const { return size_; }

    /// Whether any has a time outside these.
    [[nodiscard]] bool reaches_beyond(Time earliest, Time latest) const {
        return std::ranges::any_of(
            blocks_, [&](const Block& one) { return one.earliest < earliest || one.latest > latest; });
    }

    /// Memory holds only the blocks that overlap in time.
    void read(const std::function<void(PacketSpan)>& take) const;

private:
    static constexpr std::size_t block = 1U << 15U;

    struct Block {
        Time earliest;
        Time latest;
        bool is_sorted = true;
    };

    Spool<LoggedPacket> spool_{ByteSpool::usual_most_in_memory};
    std::vector<Block> blocks_;
    std::size_t size_ = 0;
};

}  // namespace tracequeue
