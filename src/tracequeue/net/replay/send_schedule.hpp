#pragma once

#include <optional>

#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// How a scenario's time becomes the time of a replay.
struct Tempo {
    double speed = 1;
    std::uint64_t loops = 1;  ///< 0 is for ever.
    Time max_gap = never;     ///< Longer silences, after `speed`, are cut to this.
};

/// The packets of a scenario's flows, each with the time at which it is due. Pass n plays the packets
/// of replication n. Every time is computed from the start, so rounding never adds up.
class SendSchedule {
public:
    struct Entry {
        Time due;
        std::uint32_t size;
        std::uint32_t flow;
        std::uint32_t conversation;  ///< Its stream within its copy.
    };

    /// Keeps a reference to `scenario`.
    SendSchedule(const Scenario& scenario, Tempo tempo);

    /// Nothing after the last packet.
    std::optional<Entry> next();

    [[nodiscard]] std::uint64_t gaps_shortened() const { return gaps_shortened_; }

private:
    bool refill();
    [[nodiscard]] Time scaled(Time time_in_pass) const;

    const Scenario& scenario_;
    Tempo tempo_;
    std::uint64_t pass_ = 0;
    std::optional<Merge> merge_;
    std::vector<std::pair<std::uint32_t, std::uint32_t>>
        streams_;  ///< By flow: its first, and those of a copy.
    Arrivals::Iterator position_{nullptr, {1, 1}, {}};
    Arrivals::Iterator batch_end_ = position_;
    Time last_due_{};
    Time removed_{};
    std::uint64_t gaps_shortened_ = 0;
};

/// The longest silence that a replay would sit through, as far as its traces tell.
Time longest_silence(const Scenario& scenario, const Tempo& tempo);

}  // namespace tracequeue
