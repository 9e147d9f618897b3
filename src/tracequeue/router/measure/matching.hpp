#pragma once

#include "tracequeue/router/measure/sightings.hpp"

namespace tracequeue {

/// A packet of the first capture, and what the second shows of it.
struct Pairing {
    Sighting first;
    Time second_time = never;  ///< Less `Matching::offset`; `never` if it is not there.
    std::uint8_t second_traffic_class = 0;
    std::uint8_t second_ttl = 0;
    bool is_reordered =
        false;               ///< The two captures have it and an earlier one of its flow in different orders.
    bool is_repeat = false;  ///< The first capture has had just such a packet before.
    std::uint32_t repeats = 0;  ///< Its further copies in the second capture.

    [[nodiscard]] bool is_matched() const { return second_time != never; }
    [[nodiscard]] double lag_ns() const { return to_ns(second_time - first.time); }
};

struct Matching {
    static constexpr std::uint32_t no_flow = 0;

    Time offset{};                             ///< Roughly what the second capture's clock is ahead.
    Spool<Pairing> pairings;                   ///< In the order of the first capture.
    Spool<Sighting> second_only;               ///< Their times are less `offset` too.
    std::vector<std::uint32_t> first_flow_of;  ///< For each flow of the second capture.
    std::uint64_t ambiguous = 0;               ///< Matches that had a rival just as good.
    std::uint64_t given_up = 0;                ///< Packets that may have come out after memory ran short.
};

/// Throws an InputError if the captures share no packets.
Matching match_packets(const CaptureSide& first, const CaptureSide& second);

}  // namespace tracequeue
