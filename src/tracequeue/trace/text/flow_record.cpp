#include "tracequeue/trace/text/flow_record.hpp"

#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/units.hpp"

namespace tracequeue {

void add_flow_record(const TextInput& input, Time start, Time duration, double packets, double bytes) {
    if (packets == 0 && bytes == 0) {
        return;
    }
    if (packets < 1 || packets > 1e15 || bytes < 0 || bytes > 1e18 ||
        bytes > packets * largest_packet_bytes || duration < Time::zero() || duration > longest_time) {
        throw ValueError(
            fmt::format("a flow cannot have {} bytes in {} packets over {} s; mend the line, or start it "
                        "with # to skip it",
                        bytes, packets, to_seconds(duration)));
    }
    if (input.packets.packets() == 0) {
        input.reading().warn(
            "flow records do not say when each packet came, so a flow's packets were spread evenly over "
            "its duration; true bursts, waits and losses are greater, and a sampling router counts only a "
            "part of the packets; for those, give a capture");
    }
    input.packets.add_train(start, duration, static_cast<std::uint64_t>(std::llround(packets)),
                            static_cast<std::uint64_t>(std::llround(bytes)));
}

}  // namespace tracequeue
