#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "tracequeue/trace/capture/observed_packet.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The flows of a captured trace. One has a protocol, two addresses and two ports, and so one direction.
struct FiveTuples {
    std::vector<std::uint32_t> of_packet;
    std::vector<std::string> names;  ///< Such as "udp 192.0.2.1:5004 > 192.0.2.9:5004".

    [[nodiscard]] std::uint32_t count() const { return static_cast<std::uint32_t>(names.size()); }
};

/// The name of the flow that an IP packet belongs to.
std::string five_tuple_name_of(Frame ip);

using PacketObserver = std::function<void(const ObservedPacket&)>;

/// `read` shows its observer the capture from which the trace's packets were taken.
FiveTuples five_tuples_of(const Trace& trace, const std::function<void(const PacketObserver&)>& read);

}  // namespace tracequeue
