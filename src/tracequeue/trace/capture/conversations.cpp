#include "tracequeue/trace/capture/conversations.hpp"

#include <cstring>

#include <absl/container/flat_hash_map.h>
#include <arpa/inet.h>
#include <boost/endian/conversion.hpp>
#include <fmt/core.h>

namespace tracequeue {
namespace {

std::string text_of(const SocketAddress& end, const Conversation& conversation) {
    const std::string address = address_of(end, conversation);
    const std::string host = conversation.is_v6 ? fmt::format("[{}]", address) : address;
    return conversation.has_ports ? fmt::format("{}:{}", host, end.port) : host;
}

}  // namespace

struct ConversationFinder::Index {
    /// Both addresses, and a word with the ports, the protocol and the flags.
    using SocketsKey = std::tuple<std::uint64_t, std::uint64_t, std::uint64_t, std::uint64_t, std::uint64_t>;

    /// What is under way between two sockets.
    struct SocketsState {
        std::uint32_t number = 0;
        std::array<std::uint32_t, 2>
            current{};  ///< The conversation without TCP headers, and that with them.
        std::array<std::optional<std::uint32_t>, 2>
            syn_sequence{};  ///< Of each end, as first seen or implied.
        bool has_ended = false;

        [[nodiscard]] bool is_replaced_by(const TcpHeader& tcp, std::uint32_t sender) const {
            const std::optional<std::uint32_t>& known = syn_sequence[sender];
            return tcp.syn && known && (*known != tcp.sequence || (has_ended && !tcp.has_ack));
        }

        void follow(const TcpHeader& tcp, std::uint32_t sender) {
            has_ended = has_ended || tcp.fin || tcp.rst;
            if (!tcp.rst && !syn_sequence[sender]) {
                syn_sequence[sender] = tcp.sequence - (tcp.syn ? 0 : 1);
            }
            if (!tcp.rst && tcp.has_ack && !syn_sequence[1 - sender]) {
                syn_sequence[1 - sender] = tcp.ack - 1;
            }
        }
    };

    absl::flat_hash_map<SocketsKey, SocketsState> states;
};

ConversationFinder::ConversationFinder() : index_(std::make_unique<Index>()) {}
ConversationFinder::~ConversationFinder() = default;

ConversationTag ConversationFinder::add(const IpPacket& ip, const TcpHeader* tcp) {
    if (!ip.has_addresses()) {
        return {};
    }
    const bool has_ports = ip.has_ports && !ip.is_fragment;
    std::array<std::array<std::uint64_t, 3>, 2> ends{
        {{0, 0, has_ports ? ip.source_port : 0U}, {0, 0, has_ports ? ip.destination_port : 0U}}};
    for (const std::size_t end : {0U, 1U}) {
        if (ip.is_v6) {
            std::memcpy(ends[end].data(), &ip.addresses()[16 * end], 16);
        } else {
            // A whole word is written, since reading one that was written in halves stalls the processor.
            ends[end][0] = boost::endian::native_to_little(
                std::uint64_t{boost::endian::load_little_u32(&ip.addresses()[4 * end])});
        }
    }
    const std::uint32_t sender = ends[1] < ends[0] ? 1 : 0;
    const auto& first = ends[sender];
    const auto& second = ends[1 - sender];
    const std::uint64_t kind = ip.protocol * 4U + (ip.is_v6 ? 2U : 0U) + (has_ports ? 1U : 0U);
    Index::SocketsState& state =
        index_->states[{first[0], first[1], second[0], second[1], first[2] << 32U | second[2] << 16U | kind}];
    if (state.number == 0) {
        state.number = static_cast<std::uint32_t>(index_->states.size());
    }
    if (tcp != nullptr) {
        if (state.is_replaced_by(*tcp, sender)) {
            state = {state.number, {state.current[0], 0}};
        }
        state.follow(*tcp, sender);
    }
    std::uint32_t& number = state.current[tcp != nullptr ? 1 : 0];
    if (number == 0) {
        number = static_cast<std::uint32_t>(conversations.size());
        Conversation& added =
            conversations.emplace_back(Conversation{{}, ip.protocol, ip.is_v6, has_ports, state.number});
        for (const std::size_t end : {0U, 1U}) {
            std::memcpy(added.ends[end].host.data(), ends[end ^ sender].data(), 16);
            added.ends[end].port = static_cast<std::uint16_t>(ends[end ^ sender][2]);
        }
    }
    conversations[number].traffic_class[sender] = ip.traffic_class();
    return {number & 0x7fff'ffffU, sender & 1U};
}

std::string address_of(const SocketAddress& end, const Conversation& conversation) {
    std::array<char, INET6_ADDRSTRLEN> text{};
    return ::inet_ntop(conversation.is_v6 ? AF_INET6 : AF_INET, end.host.data(), text.data(), text.size());
}

std::string protocol_of(const Conversation& conversation) {
    if (conversation.protocol == Conversation::any_protocol) {
        return "ip";
    }
    return conversation.protocol == IpPacket::tcp   ? "tcp"
           : conversation.protocol == IpPacket::udp ? "udp"
           : conversation.protocol == 1 || conversation.protocol == 58
               ? "icmp"
               : fmt::format("protocol {}", conversation.protocol);
}

std::string name_of(ConversationTag tag, const Conversations& conversations) {
    if (tag.conversation == 0) {
        return "not IP";
    }
    const Conversation& one = conversations[tag.conversation];
    return fmt::format("{} {} > {}", protocol_of(one), text_of(one.ends[tag.sender], one),
                       text_of(one.ends[1U - tag.sender], one));
}

}  // namespace tracequeue
