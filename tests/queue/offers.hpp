#pragma once

#include <optional>
#include <vector>

#include "tracequeue/queue/link.hpp"

namespace tracequeue::test {

inline constexpr BitRate byte_a_microsecond{8'000'000};

struct Offer {
    Time time;
    LinkPacket packet;
};

struct LinkOutcome {
    std::uint64_t tag;
    Time at;
    std::optional<DropReason> drop;
    double wait_ns = 0;

    bool operator==(const LinkOutcome&) const = default;
};

struct Outcomes {
    std::vector<LinkOutcome> all;

    void sent(const Departure& departure, Time at) {
        all.push_back({departure.packet.tag, at, std::nullopt, departure.wait_ns});
    }

    void dropped(const WaitingPacket& lost, DropReason reason, Time at) {
        all.push_back({lost.packet.tag, at, reason});
    }

    static void backlog_jumped(double /*from_ns*/, double /*to_ns*/) {}
    static void backlog_lasted(const BacklogSpan& /*span*/) {}
};

inline std::vector<LinkOutcome> outcomes_of(const Hop& hop, const std::vector<Offer>& offers,
                                            Time shift = {}) {
    Link link(hop, 3, Random(1));
    Outcomes outcomes;
    for (const Offer& offer : offers) {
        link.offer(offer.time + shift, offer.packet, outcomes);
    }
    link.drain(outcomes);
    for (LinkOutcome& outcome : outcomes.all) {
        outcome.at -= shift;
    }
    return outcomes.all;
}

inline Time us(std::int64_t count) {
    return std::chrono::microseconds{count};
}

/// Three classes at a load near 1, on a coarse grid so that many events coincide. Tags are positions.
inline std::vector<Offer> crowded_offers(std::uint64_t seed) {
    Random random(seed);
    std::vector<Offer> offers;
    Time now{};
    for (std::uint64_t i = 0; i < 600; ++i) {
        now += us(static_cast<std::int64_t>(random() % 100 == 0 ? 30'000 : 100 * (random() % 8)));
        offers.push_back({now,
                          {static_cast<std::uint32_t>(100 * (1 + random() % 10)),
                           static_cast<std::uint32_t>(random() % 3), i}});
    }
    return offers;
}

}  // namespace tracequeue::test
