#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <tuple>
#include <vector>

#include "tracequeue/trace/capture/link_layer.hpp"
#include "tracequeue/trace/capture/tag_terms.hpp"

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
    /// The link type, the byte order, and the answers to the terms about tags.
    using Case = std::tuple<std::uint32_t, bool, std::uint64_t>;

    [[nodiscard]] std::shared_ptr<bpf_program> compile(const Case& wanted) const;

    std::string expression_;
    TagTerms terms_;
    std::map<Case, std::shared_ptr<bpf_program>> programs_;
    FrameTags tags_;
    std::uint64_t seen_with_tags_ = 0;
    std::vector<unsigned char> room_;
};

}  // namespace tracequeue
