#pragma once

#include "tracequeue/application/capture/sides.hpp"

namespace tracequeue {

/// For each end of a conversation, the least time from a packet's passing the point of capture to that end's
/// answer passing it, or `never`. The two add up to the round trip, wherever the capture was made.
using Turnarounds = std::array<Time, 2>;

/// For TCP and QUIC. A conversation that shows none gets those of its hosts, or of their sides of the link.
class TurnaroundFinder {
public:
    TurnaroundFinder(const CaptureLog& log, const Sides& sides);

    [[nodiscard]] Turnarounds of(std::uint32_t conversation) const;

private:
    [[nodiscard]] std::size_t side_of(std::uint32_t number, std::size_t end) const {
        return sides_.inside_end[number] == end ? 1U : 0U;
    }

    const CaptureLog& log_;
    const Sides& sides_;
    std::vector<Time> by_host_;
    std::array<Time, 2> usual_{};  ///< Outside and inside.
};

}  // namespace tracequeue
