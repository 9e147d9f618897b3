#include "tracequeue/router/measure/matching.hpp"

#include <absl/container/flat_hash_map.h>
#include <fmt/core.h>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

struct Anchor {
    Time time;
    bool is_unique = true;
};

/// The sample goes by the key, so both sides choose the same packets.
absl::flat_hash_map<std::uint64_t, Anchor> anchors_of(const CaptureSide& side, const CaptureSide& other,
                                                      std::uint64_t most_key) {
    constexpr std::size_t most_anchors = 1U << 19U;
    absl::flat_hash_map<std::uint64_t, Anchor> anchors;
    WirePackets packets(side, other);
    for (const Sighting* packet = nullptr;
         anchors.size() < most_anchors && (packet = packets.next()) != nullptr;) {
        if (const std::uint64_t key = packets.key_of(*packet); key <= most_key) {
            const auto [place, is_new] = anchors.try_emplace(key, Anchor{packet->time});
            place->second.is_unique = is_new;
        }
    }
    return anchors;
}

/// How much later the second capture has a packet than the first, as their clocks read it.
struct LagRange {
    Time least;
    Time median;
    Time most;
};

LagRange lag_range_of(const CaptureSide& first, const CaptureSide& second) {
    constexpr std::uint64_t sample_size = 100'000;
    const std::uint64_t most_key =
        ~std::uint64_t{0} / (1 + std::max(first.sightings.size(), second.sightings.size()) / sample_size);
    const auto here = anchors_of(first, second, most_key);
    const auto there = anchors_of(second, first, most_key);
    std::vector<Time> lags;
    std::vector<Time> lags_of_repeated;
    for (const auto& [key, anchor] : here) {
        if (const auto found = there.find(key); found != there.end()) {
            (anchor.is_unique && found->second.is_unique ? lags : lags_of_repeated)
                .push_back(found->second.time - anchor.time);
        }
    }
    // Unrelated captures have a few packets that look alike.
    if (1000 * (lags.size() + lags_of_repeated.size()) <= std::min(here.size(), there.size())) {
        throw InputError(
            fmt::format("{} and {} share no packets; capture the same traffic on both sides of the router at "
                        "the same time, and outside any proxy or encrypted tunnel",
                        printable(first.name), printable(second.name)));
    }
    if (lags.size() < lags_of_repeated.size()) {
        lags.insert(lags.end(), lags_of_repeated.begin(), lags_of_repeated.end());
    }
    std::ranges::sort(lags);
    const Time median = lags[lags.size() / 2];
    constexpr Time longest_stay = 60s;
    return {*std::ranges::lower_bound(lags, median - longest_stay), median,
            *(std::ranges::upper_bound(lags, median + longest_stay) - 1)};
}

/// Holds those packets of the first capture that the second may show next.
class MatchWindow {
public:
    MatchWindow(const CaptureSide& first, const CaptureSide& second, Matching& matching)
        : matching_(matching), latest_of_flow_(first.flows()) {
        matching.first_flow_of.resize(second.flows(), Matching::no_flow);
    }

    [[nodiscard]] std::size_t size() const { return waiting_.size(); }
    [[nodiscard]] const Pairing& oldest() const { return waiting_.front().pairing; }

    void add(const Sighting& packet, std::uint64_t key) {
        const std::uint64_t number = oldest_number_ + waiting_.size();
        waiting_.push_back({{packet}, key, std::exchange(newest_[key % newest_.size()], number)});
    }

    void retire() {
        matching_.pairings.push(oldest());
        waiting_.pop_front();
        ++oldest_number_;
    }

    void match(const Sighting& packet, std::uint64_t key) {
        const std::uint64_t number = best_for(packet, key);
        if (number == 0) {
            matching_.second_only.push(packet);
            return;
        }
        Pairing& pairing = at(number).pairing;
        if (pairing.is_matched()) {
            ++pairing.repeats;
            return;
        }
        pairing.second_time = packet.time;
        pairing.second_traffic_class = packet.traffic_class;
        pairing.second_ttl = packet.ttl;
        std::uint64_t& latest = latest_of_flow_[pairing.first.flow];
        pairing.is_reordered = number < latest;
        latest = std::max(latest, number);
        matching_.first_flow_of[packet.flow] = pairing.first.flow;
    }

private:
    struct Waiting {
        Pairing pairing;
        std::uint64_t key = 0;
        std::uint64_t previous = 0;  ///< The number of the last packet with the same slot in `newest_`.
    };

    Waiting& at(std::uint64_t number) { return waiting_[number - oldest_number_]; }

    /// Among packets with one key, such as a segment and its retransmission.
    [[nodiscard]] int likeness(const Pairing& candidate, std::uint64_t number, const Sighting& packet) const {
        const Sighting& first = candidate.first;
        return (matching_.first_flow_of[packet.flow] == first.flow ? 16 : 0) +
               (candidate.is_matched() ? 0 : 8) + (first.identifier == packet.identifier ? 4 : 0) +
               (first.content == packet.content ? 2 : 0) + (number > latest_of_flow_[first.flow] ? 1 : 0);
    }

    /// The oldest of the most alike, or 0.
    std::uint64_t best_for(const Sighting& packet, std::uint64_t key) {
        constexpr int most_steps = 1024;
        std::uint64_t best = 0;
        int best_likeness = -1;
        bool has_rival = false;
        std::uint64_t number = newest_[key % newest_.size()];
        for (int step = 0; number >= oldest_number_ && step < most_steps;
             ++step, number = at(number).previous) {
            const int alike = at(number).key == key ? likeness(at(number).pairing, number, packet) : -2;
            if (alike >= best_likeness) {
                has_rival = alike == best_likeness;
                if (has_rival) {
                    at(best).pairing.is_repeat = true;
                }
                best = number;
                best_likeness = alike;
            }
        }
        matching_.ambiguous += has_rival ? 1 : 0;
        return best;
    }

    Matching& matching_;
    Ring<Waiting> waiting_;
    std::uint64_t oldest_number_ = 1;
    std::vector<std::uint64_t> newest_ = std::vector<std::uint64_t>(1U << 19U);
    std::vector<std::uint64_t> latest_of_flow_;  ///< The highest number that has been matched.
};

}  // namespace

Matching match_packets(const CaptureSide& first, const CaptureSide& second) {
    constexpr std::size_t ample_window = 1U << 15U;
    constexpr std::size_t largest_window = 1U << 20U;
    const LagRange lags = lag_range_of(first, second);
    // The sample misses the extremes.
    const Time spread = lags.most - lags.least;
    const Time ahead = lags.median - lags.least + spread / 8 + 10ms;
    const Time behind = lags.most - lags.median + std::max<Time>(spread, 50ms);

    Matching matching;
    matching.offset = lags.median;
    MatchWindow window(first, second, matching);
    WirePackets firsts(first, second);
    WirePackets seconds(second, first);
    const Sighting* coming = firsts.next();
    while (const Sighting* seen = seconds.next()) {
        Sighting packet = *seen;
        packet.time -= matching.offset;
        for (; coming != nullptr && coming->time <= packet.time + ahead; coming = firsts.next()) {
            while (window.size() > ample_window && window.oldest().first.time < packet.time - behind) {
                window.retire();
            }
            if (window.size() == largest_window) {
                matching.given_up += window.oldest().is_matched() ? 0U : 1U;
                window.retire();
            }
            window.add(*coming, firsts.key_of(*coming));
        }
        window.match(packet, seconds.key_of(packet));
    }
    while (window.size() > 0) {
        window.retire();
    }
    for (; coming != nullptr; coming = firsts.next()) {
        matching.pairings.push({*coming});
    }
    return matching;
}

}  // namespace tracequeue
