#pragma once

#include <map>
#include <vector>

#include "tracequeue/trace/capture/headers.hpp"
#include "tracequeue/trace/conversation.hpp"

namespace tracequeue {

/// Sums conversations that lead nowhere, once a capture has had very many and one host keeps having more. A
/// conversation *proceeds* with a second packet that is no SYN or reset. Nobody knows that of its first, so
/// as with SYN cookies, a true connection in a flood is followed only from there on.
class FloodFinder {
public:
    /// So many conversations that have not proceeded are listed one by one.
    static constexpr std::uint64_t most_listed = 1U << 17U;

    static bool proceeds(const TcpHeader* tcp) { return tcp == nullptr || !(tcp->syn || tcp->rst); }

    /// For a packet that would begin the conversation `own`. Returns the flood that it is a part of, which it
    /// may add to `all`, or else conversation 0. `hash` is that of its sockets.
    ConversationTag add(const Conversation& own, std::uint32_t sender, const TcpHeader* tcp,
                        std::uint64_t hash, Conversations& all);

    /// A conversation that `add` did not sum has proceeded.
    void note_progress(const Conversation& conversation);

private:
    /// Of the addresses or ports that fall into one bucket, the one with most of the openings (after Boyer
    /// and Moore).
    struct Commonest {
        std::uint64_t key = 0;
        int score = 0;
    };

    struct Recent {
        std::uint32_t hash = 0;
        std::uint32_t sequence = 0;
        ConversationTag first_end;  ///< What its packets are tagged with.
    };

    struct Flood {
        std::uint32_t number = 0;
        std::array<std::uint32_t, 2> begun_by{};
    };

    Flood& flood_of(const std::array<std::uint64_t, 4>& key, Conversation sum, Conversations& all);
    bool is_common_after_opening(std::uint64_t key);
    void lower_scores(const Conversation& conversation);

    std::vector<Commonest> commonest_ = std::vector<Commonest>(4096);
    std::vector<Recent> recent_;  ///< Sockets that were summed, for as long as no others take their place.
    std::map<std::array<std::uint64_t, 4>, Flood> floods_;
    std::uint64_t listed_ = 0;
};

}  // namespace tracequeue
