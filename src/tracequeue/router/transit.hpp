#pragma once

#include <cstdint>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// What became of one packet that entered a router.
struct Transit {
    Time arrival{};
    Time wait = never;  ///< Its delay above the least one, or `never` if it was lost.
    std::uint32_t size = 0;
    std::uint32_t flow = 0;
    std::uint8_t dscp = 0;
    bool is_marked = false;  ///< The router set ECN's "congestion experienced".

    [[nodiscard]] bool is_lost() const { return wait == never; }
    [[nodiscard]] Time departure() const { return arrival + wait; }
};

}  // namespace tracequeue
