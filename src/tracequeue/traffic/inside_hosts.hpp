#pragma once

#include <string>
#include <vector>

#include "tracequeue/trace/conversation.hpp"

namespace tracequeue {

/// The hosts behind the link that a capture's packets are counted for.
struct InsideHosts {
    static constexpr std::size_t most_listed = 20;
    static constexpr std::string_view other = "other";

    /// Twice the position of a packet's host, and one more if it goes up.
    [[nodiscard]] std::uint32_t slot_of(ConversationTag tag) const {
        return slots[tag.conversation][tag.sender];
    }

    std::vector<std::string> addresses;  ///< The largest first. The last is `other`, for all the rest.
    std::vector<std::array<std::uint8_t, 2>> slots;
};

}  // namespace tracequeue
