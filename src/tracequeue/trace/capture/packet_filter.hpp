#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "tracequeue/trace/capture/link_layer.hpp"

struct bpf_program;

namespace tracequeue {

/// A BPF expression, compiled for each link type as it appears. Unlike tcpdump it looks through VLAN tags,
/// MPLS labels and PPPoE, unless the expression names them: "udp" should not miss tagged packets.
class PacketFilter {
public:
    explicit PacketFilter(std::string expression);

    /// Throws a ValueError if the expression is wrong, or means nothing for this link type.
    /// `swapped` says that the capture's byte order is not this machine's.
    bool accepts(std::uint32_t link_type, bool swapped, Frame frame, std::uint32_t wire_length);

private:
    std::string expression_;
    bool names_tags_;
    std::map<std::pair<std::uint32_t, bool>, std::shared_ptr<bpf_program>> programs_;
    std::vector<unsigned char> room_;
};

}  // namespace tracequeue
