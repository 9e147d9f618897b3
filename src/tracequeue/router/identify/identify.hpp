#pragma once

#include <string>

#include "tracequeue/router/identify/buffer_fit.hpp"
#include "tracequeue/router/identify/order_fit.hpp"
#include "tracequeue/router/identify/service_fit.hpp"
#include "tracequeue/router/measure/capture_pair.hpp"

namespace tracequeue {

/// The router that explains one direction's transits.
struct IdentifiedRouter {
    std::string queue = "unknown";  ///< Or "fifo", "priority", "fq_codel" or "cake".
    std::optional<ServiceFit> service{};
    SendingOrder order{};
    std::vector<BufferFit> buffers{};  ///< One for each class of `priority`, or else one.
    bool drops_early = false;          ///< It drops or marks before its buffer is full.
    std::optional<double> random_loss{};
    std::uint64_t packets = 0;
    std::uint32_t largest_packet = 0;
    std::vector<std::string> not_shown{};  ///< What the traffic left open, each with what would show it.

    /// That of the queue which lost most.
    [[nodiscard]] const BufferFit& main_buffer() const {
        return *std::ranges::max_element(buffers, {}, &BufferFit::losses);
    }
};

IdentifiedRouter identify_router(std::vector<Transit> transits);

/// The direction with the longer waits. Of a long capture it has only the part with the longest.
struct BusiestTransits {
    Heading heading = Heading::forward;
    std::vector<Transit> transits;
    std::uint64_t of_packets = 0;  ///< In that direction.
    LeftOut left_out;
};

BusiestTransits busiest_transits(const CapturePair& captures);

}  // namespace tracequeue
