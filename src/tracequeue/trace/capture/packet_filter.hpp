#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "tracequeue/trace/capture/link_layer.hpp"

struct bpf_program;

namespace tracequeue {

/// A BPF expression, compiled for each link type as it appears. Unlike tcpdump it looks through VLAN tags,
/// MPLS labels and PPPoE: "udp" should not miss tagged packets.
class PacketFilter {
public:
    explicit PacketFilter(std::string expression);

    /// Throws a ValueError if the expression is wrong, or means nothing for this link type.
    bool accepts(const CapturedPacket& packet);

    /// How many tagged frames the expression had to see as they are, since it reads bytes where tags lie.
    [[nodiscard]] std::uint64_t seen_with_tags() const { return seen_with_tags_; }

private:
    /// A part of the expression that asks about tags: vlan, mpls, pppoes, or a test for their EtherTypes.
    /// In libpcap each of them shifts all later offsets by one tag, so that `udp and vlan 5` matches nothing
    /// and `vlan 5 or vlan 6` misses 6. Here they are answered apart, and the rest sees the frame without its
    /// tags.
    struct Term {
        std::size_t begin = 0;
        std::size_t end = 0;
        std::vector<std::uint32_t> FrameTags::*stack = nullptr;  ///< Null for a test of the outer EtherType.
        std::size_t depth = 0;
        std::optional<std::uint32_t> value;
        bool negated = false;
    };

    /// The link type, the byte order, and one bit for the answer to each term.
    using Case = std::tuple<std::uint32_t, bool, std::uint64_t>;

    [[nodiscard]] std::uint64_t answers_to_terms() const;
    [[nodiscard]] std::shared_ptr<bpf_program> compile(const Case& wanted) const;

    std::string expression_;
    std::vector<Term> terms_;
    bool reads_raw_bytes_ = false;  ///< It reads where tags lie, so it must see the frame as it is.
    std::map<Case, std::shared_ptr<bpf_program>> programs_;
    FrameTags tags_;
    std::uint64_t seen_with_tags_ = 0;
    std::vector<unsigned char> room_;
};

}  // namespace tracequeue
