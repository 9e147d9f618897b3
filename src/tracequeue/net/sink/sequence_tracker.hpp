#pragma once

#include <cstdint>
#include <vector>

namespace tracequeue {

/// Runs of consecutive missing packets.
struct LossBursts {
    std::uint64_t count = 0;
    std::uint64_t packets = 0;
    std::uint64_t longest = 0;

    bool operator==(const LossBursts&) const = default;
};

/// Tells new, reordered and duplicate sequence numbers apart, remembering only the most recent ones.
class SequenceTracker {
public:
    /// `reordered`: a higher number came before it (RFC 4737). `too_late`: further back than the memory
    /// reaches, so it may be a duplicate; it stays counted as missing.
    enum class Order { in_order, reordered, duplicate, too_late };

    static constexpr std::uint64_t window = 1U << 18U;

    Order add(std::uint64_t sequence);

    /// One more than the highest number so far.
    [[nodiscard]] std::uint64_t expected() const { return expected_; }

    /// Whether a number is known not to have come.
    [[nodiscard]] bool is_missing(std::uint64_t sequence) const;

    /// The bursts of all that is missing below `total`, which is at least `expected`.
    [[nodiscard]] LossBursts bursts(std::uint64_t total) const;

private:
    void forget_below(std::uint64_t sequence);
    void note_missing(std::uint64_t count);
    std::uint64_t& word_of(std::uint64_t sequence) { return seen_[sequence % window / 64]; }

    std::vector<std::uint64_t> seen_ = std::vector<std::uint64_t>(window / 64);
    std::uint64_t oldest_ = 0;
    std::uint64_t expected_ = 0;
    LossBursts bursts_;  ///< Below `oldest_`.
    std::uint64_t current_burst_ = 0;
};

}  // namespace tracequeue
