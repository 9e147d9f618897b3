#pragma once

#include <cstdint>
#include <optional>

#include "tracequeue/net/sink/sequence_tracker.hpp"

namespace tracequeue {

/// Tells on which way a flow's probes were lost. A stateful reflector numbers its answers, so a gap in those
/// numbers is a loss on the way back, and any other unanswered probe never reached it.
class LossDirection {
public:
    struct Split {
        std::uint64_t forward = 0;
        std::uint64_t returning = 0;
        std::uint64_t unknown = 0;

        bool operator==(const Split&) const = default;
    };

    /// What became of the flow's probes.
    struct Totals {
        std::uint64_t answered = 0;
        std::uint64_t lost = 0;          ///< Left this host, and no answer came back to it.
        std::uint64_t socket_drops = 0;  ///< The answer came back, and this host dropped it.
        std::uint64_t at_end = 0;        ///< Left after the last probe that was answered.
    };

    /// Any answer to a probe, a repeated one too.
    void take(std::uint64_t probe, std::uint32_t answer);

    /// The answer to a check: a probe sent after the flow's end, with a number that skips one. Its answer
    /// shows whether the reflector counts or copies, and how many of the last probes reached it.
    void take_check(std::uint64_t checks_before, std::uint32_t probe, std::uint32_t answer);

    /// Whether a check could tell more than is known.
    [[nodiscard]] bool needs_check(const Totals& totals) const;

    /// Nothing if no answer has shown it.
    [[nodiscard]] std::optional<bool> is_stateful() const { return stateful_; }

    /// Nothing if there was loss and the reflector does not count the answers of this flow.
    [[nodiscard]] std::optional<Split> split(const Totals& totals) const;

private:
    struct Check {
        std::uint64_t checks_before;
        std::uint32_t answer;
    };

    [[nodiscard]] std::uint64_t whole_number(std::uint32_t answer) const;

    SequenceTracker answers_;
    std::uint64_t distinct_ = 0;
    std::uint64_t lowest_answer_ = 0;
    std::uint64_t its_probe_ = 0;
    std::optional<bool> stateful_;
    std::optional<Check> check_;
};

}  // namespace tracequeue
