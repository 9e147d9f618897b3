#pragma once

#include <map>

#include "tracequeue/application/capture/find_parties.hpp"

namespace tracequeue {

/// Finds a capture's calls and streams.
class MediaFinder {
public:
    /// What one end of a conversation sent.
    struct Flowing {
        std::uint64_t packets = 0;
        std::uint64_t bytes = 0;
        Time span{};
        Time silent{};  ///< In gaps that no medium of its kind has.
        Time last{};

        [[nodiscard]] double bps() const;
        [[nodiscard]] bool is_steady() const;
        [[nodiscard]] bool is_played_out() const;
    };

    struct Candidate {
        std::vector<std::uint32_t> conversations;
        std::array<Flowing, 2> flowing;  ///< Down and up.
        bool reacts;

        [[nodiscard]] bool is_medium() const;
        [[nodiscard]] std::uint64_t bytes() const { return flowing[0].bytes + flowing[1].bytes; }
    };

    MediaFinder(const CaptureLog& log, const Conversations& conversations, const Sides& sides)
        : log_(log), conversations_(conversations), sides_(sides) {}

    /// Takes each conversation, whole or in parts.
    void add(std::uint32_t number, PacketSpan packets);

    void add_to(Parties& parties) const;

private:
    [[nodiscard]] std::vector<Candidate> with_directions_joined() const;

    const CaptureLog& log_;
    const Conversations& conversations_;
    const Sides& sides_;
    std::map<std::uint32_t, Candidate> candidates_;
};

}  // namespace tracequeue
