#include "tracequeue/trace/capture/conversations.hpp"

#include <cstring>

#include <absl/container/flat_hash_set.h>
#include <boost/endian/conversion.hpp>

#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/capture/floods.hpp"

namespace tracequeue {

/// The two ends of a packet in a fixed order, as whole words.
struct PacketSockets {
    explicit PacketSockets(const IpPacket& ip)
        : protocol(ip.protocol), is_v6(ip.is_v6), has_ports(ip.has_ports && !ip.is_fragment) {
        ends = {{{0, 0, has_ports ? ip.source_port : 0U}, {0, 0, has_ports ? ip.destination_port : 0U}}};
        for (const std::size_t end : {0U, 1U}) {
            if (ip.is_v6) {
                std::memcpy(ends[end].data(), &ip.addresses()[16 * end], 16);
            } else {
                // A whole word is written, since reading one that was written in halves stalls the processor.
                ends[end][0] = boost::endian::native_to_little(
                    std::uint64_t{boost::endian::load_little_u32(&ip.addresses()[4 * end])});
            }
        }
        sender = ends[1] < ends[0] ? 1 : 0;
    }

    /// Results depend on it in a flood, so it must be the same in every run.
    [[nodiscard]] std::uint64_t hash() const {
        std::uint64_t sum = 0x243f'6a88'85a3'08d3U;
        for (const std::uint64_t word :
             {end(0)[0], end(0)[1], end(1)[0], end(1)[1], end(0)[2] << 32U | end(1)[2] << 16U | protocol}) {
            const UInt128 product = UInt128{sum ^ word} * 0x9e37'79b9'7f4a'7c15U;
            sum = static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64U);
        }
        return sum;
    }

    [[nodiscard]] const std::array<std::uint64_t, 3>& end(std::size_t which) const {
        return ends[which ^ sender];
    }

    [[nodiscard]] bool are_those_of(const Conversation& one) const {
        const auto is_same = [&](std::size_t which) {
            return one.ends[which].port == end(which)[2] &&
                   std::memcmp(one.ends[which].host.data(), end(which).data(), 16) == 0;
        };
        return is_same(0) && is_same(1) && one.protocol == protocol && one.is_v6 == is_v6 &&
               one.has_ports == has_ports;
    }

    [[nodiscard]] Conversation conversation() const {
        Conversation made{{}, protocol, is_v6, has_ports};
        for (const std::size_t which : {0U, 1U}) {
            std::memcpy(made.ends[which].host.data(), end(which).data(), 16);
            made.ends[which].port = static_cast<std::uint16_t>(end(which)[2]);
        }
        return made;
    }

    std::array<std::array<std::uint64_t, 3>, 2> ends{};  ///< The source's first.
    std::uint32_t sender;
    std::uint8_t protocol;
    bool is_v6;
    bool has_ports;
};

/// What is under way between two sockets.
struct SocketsState {
    std::uint32_t first = 0;                 ///< Their first conversation.
    std::array<std::uint32_t, 2> current{};  ///< The conversation without TCP headers, and that with them.
    std::array<std::uint32_t, 2> syn_sequence{};  ///< Of each end, as first seen or implied.
    std::array<bool, 2> is_known{};
    bool has_ended = false;
    bool has_proceeded = false;

    [[nodiscard]] bool is_replaced_by(const TcpHeader& tcp, std::uint32_t sender) const {
        return tcp.syn && is_known[sender] &&
               (syn_sequence[sender] != tcp.sequence || (has_ended && !tcp.has_ack));
    }

    void follow(const TcpHeader& tcp, std::uint32_t sender) {
        has_ended = has_ended || tcp.fin || tcp.rst;
        if (!tcp.rst && !std::exchange(is_known[sender], true)) {
            syn_sequence[sender] = tcp.sequence - (tcp.syn ? 0 : 1);
        }
        if (!tcp.rst && tcp.has_ack && !std::exchange(is_known[1 - sender], true)) {
            syn_sequence[1 - sender] = tcp.ack - 1;
        }
    }
};

/// The addresses stand in the conversations alone, so the table takes eight bytes for each pair of sockets.
struct ConversationFinder::Index {
    struct Entry {
        std::uint32_t hash;
        std::uint32_t state;
    };

    struct Wanted {
        std::uint32_t hash;
        const PacketSockets& sockets;
        const Index& index;
    };

    struct Hash {
        using is_transparent = void;
        std::size_t operator()(const auto& one) const { return absl::Hash<std::uint32_t>()(one.hash); }
    };

    struct Equal {
        using is_transparent = void;
        bool operator()(const Entry& one, const Entry& other) const { return one.state == other.state; }
        bool operator()(const Entry& one, const Wanted& other) const {
            return one.hash == other.hash &&
                   other.sockets.are_those_of(other.index.all[other.index.states[one.state].first]);
        }
    };

    SocketsState* find(const PacketSockets& sockets) {
        // Packets come in trains.
        if (last == nullptr || !sockets.are_those_of(all[last->first])) {
            const auto found =
                entries.find(Wanted{static_cast<std::uint32_t>(sockets.hash()), sockets, *this});
            last = found != entries.end() ? &states[found->state] : nullptr;
        }
        return last;
    }

    /// Begins a conversation and leaves its state in `state`, or else returns the flood that the packet
    /// joins.
    [[gnu::noinline]] ConversationTag begin(const PacketSockets& sockets, const TcpHeader* tcp,
                                            SocketsState*& state) {
        const Conversation own = sockets.conversation();
        const std::uint64_t hash = sockets.hash();
        if (const auto tag = floods ? floods->add(own, sockets.sender, tcp, hash, all) : ConversationTag{};
            tag.conversation > 0) {
            return tag;
        }
        const auto number = static_cast<std::uint32_t>(all.size());
        if (state == nullptr) {
            entries.insert(
                Entry{static_cast<std::uint32_t>(hash), static_cast<std::uint32_t>(states.size())});
            state = &states.emplace_back(SocketsState{number});
        }
        state->current[tcp != nullptr ? 1 : 0] = number;
        all.emplace_back(own).sockets = state->first;
        return {};
    }

    Conversations& all;
    std::optional<FloodFinder> floods;
    absl::flat_hash_set<Entry, Hash, Equal> entries{};
    std::deque<SocketsState> states{};
    SocketsState* last = nullptr;
};

ConversationFinder::ConversationFinder(bool sums_floods)
    : index_(new Index{conversations, sums_floods ? std::optional(FloodFinder()) : std::nullopt}) {}
ConversationFinder::~ConversationFinder() = default;

[[gnu::flatten]] ConversationTag ConversationFinder::add(const IpPacket& ip, const TcpHeader* tcp) {
    if (!ip.has_addresses()) {
        return {};
    }
    const PacketSockets sockets(ip);
    const std::uint32_t sender = sockets.sender;
    const std::size_t kind = tcp != nullptr ? 1 : 0;
    SocketsState* state = index_->find(sockets);
    if (state != nullptr && tcp != nullptr && state->is_replaced_by(*tcp, sender)) {
        *state = {state->first, {state->current[0], 0}};
    }
    if (state == nullptr || state->current[kind] == 0) {
        if (const ConversationTag flood = index_->begin(sockets, tcp, state); flood.conversation > 0) {
            return flood;
        }
    } else if (!state->has_proceeded && index_->floods && FloodFinder::proceeds(tcp)) {
        state->has_proceeded = true;
        index_->floods->note_progress(conversations[state->first]);
    }
    if (tcp != nullptr) {
        state->follow(*tcp, sender);
    }
    conversations[state->current[kind]].traffic_class[sender] = ip.traffic_class();
    return {state->current[kind] & 0x7fff'ffffU, sender & 1U};
}

Conversations ConversationFinder::finish() {
    index_.reset();
    return std::move(conversations);
}

}  // namespace tracequeue
