#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <string>

namespace tracequeue {

struct SocketAddress {
    std::array<unsigned char, 16> host{};  ///< IPv4 takes the first four.
    std::uint16_t port = 0;
};

/// The packets of one protocol between two sockets, both ways. Each TCP connection is a conversation of its
/// own, even where it uses the ports of an earlier one.
struct Conversation {
    static constexpr std::uint8_t any_protocol = 255;  ///< Of a text that does not tell.

    std::array<SocketAddress, 2> ends{};
    std::uint8_t protocol = 0;
    bool is_v6 = false;
    bool has_ports = false;  ///< As in Linux, fragments have none, so that those of a datagram stay together.
    std::array<std::uint8_t, 2> traffic_class{};  ///< The DSCP and ECN bits of each end's last packet.
    /// The conversations of a flood are summed in one, whose first end opened them. An end that stands for
    /// many hosts has the address of one.
    std::array<bool, 2> is_many{};
    std::uint32_t summed = 0;
    std::uint32_t sockets = 0;  ///< The number of the first conversation between the same ends.
};

/// A packet's conversation, and which of its two ends sent it. Conversation 0 holds all that is not IP.
struct ConversationTag {
    std::uint32_t conversation : 31 = 0;
    std::uint32_t sender : 1 = 0;
};

/// It grows without needing twice its room.
using Conversations = std::deque<Conversation>;

/// Of one of its ends, without the port, or "many".
std::string address_of(const Conversation& conversation, std::size_t end);

/// "tcp", "udp", or such as "protocol 50".
std::string protocol_of(const Conversation& conversation);

/// Such as "udp 192.0.2.1:5004 > 192.0.2.9:5004".
std::string name_of(ConversationTag tag, const Conversations& conversations);

}  // namespace tracequeue
