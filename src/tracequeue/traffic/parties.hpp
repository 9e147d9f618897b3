#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/conversation.hpp"

namespace tracequeue {

/// A call, or a stream that its sender would thin out rather than let it suffer.
struct Medium {
    std::string host;
    std::string peer;
    std::string service;
    bool is_call = false;   ///< It is steady in both directions, or RTP at a voice's rate.
    bool is_voice = false;  ///< Its rate is too low for video.
    std::optional<std::uint8_t> rtp_type{};
    std::array<double, 2> captured_bps{};  ///< These two are down and up.
    std::array<Time, 2> captured_span{};
};

/// Those whom a capture's packets are counted for: the hosts behind the link, the services beyond it, and
/// media. Each list has the largest first. Those of hosts and services end in `other`, for all the rest.
struct Parties {
    static constexpr std::size_t most_listed = 20;
    static constexpr std::string_view other = "other";
    static constexpr std::uint8_t none = UINT8_MAX;

    struct Host {
        std::string address;
        std::string name;
    };

    /// Positions in the lists.
    struct OfConversation {
        std::uint8_t host = 0;
        std::uint8_t service = 0;
        std::uint8_t medium = none;
        std::uint8_t inside_end = 1;
    };

    [[nodiscard]] bool goes_up(ConversationTag tag) const {
        return of[tag.conversation].inside_end == tag.sender;
    }

    /// Each party has two slots, for down and up: first the hosts, then the services, then the media.
    [[nodiscard]] std::size_t slots() const { return 2 * (hosts.size() + services.size() + media.size()); }
    void for_each_slot(ConversationTag tag, auto visit) const {
        const OfConversation own = of[tag.conversation];
        const std::size_t way = goes_up(tag) ? 1 : 0;
        visit(2 * std::size_t{own.host} + way);
        visit(2 * (hosts.size() + own.service) + way);
        if (own.medium != none) {
            visit(2 * (hosts.size() + services.size() + own.medium) + way);
        }
    }

    std::vector<Host> hosts;
    std::vector<std::string> services;
    std::vector<Medium> media;
    std::vector<OfConversation> of;
};

}  // namespace tracequeue
