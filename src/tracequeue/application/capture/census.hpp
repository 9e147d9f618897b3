#pragma once

#include "tracequeue/application/capture/find_parties.hpp"

namespace tracequeue {

/// Who sent what in a capture. Each list has the largest first, and may end in `Parties::other`.
struct Census {
    struct Entry {
        std::string label;   ///< A host's address, a service's name, or a conversation's ends.
        std::string detail;  ///< A host's name or a conversation's service, if it has one.
        std::array<std::uint64_t, 2> packets{};  ///< These two are down and up.
        std::array<std::uint64_t, 2> bytes{};
        std::uint32_t summed = 0;  ///< The conversations of a flood.
    };

    std::vector<Entry> hosts;
    std::vector<Entry> services;
    std::vector<Entry> conversations;
};

/// Of the packets that passed the filter. As in tshark, a packet between two inside hosts counts for both.
Census census_of(const CaptureLog& log, const Conversations& conversations, const Sides& sides);

}  // namespace tracequeue
