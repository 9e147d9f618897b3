#include "tracequeue/router/identify/order_fit.hpp"

#include <map>
#include <set>
#include <utility>

namespace tracequeue {
namespace {

/// How often a packet found others of some kind waiting, and how often it left before one of them.
struct Meetings {
    std::uint64_t met = 0;
    std::uint64_t passed = 0;
    std::uint64_t victims = 0;  ///< The different packets that were passed.
    Time last_victim{};

    static constexpr std::uint64_t enough = 10;

    void add(const Transit& transit, Time last_departure) {
        met += last_departure > transit.arrival + timing_noise ? 1U : 0U;
        if (last_departure > transit.departure() + timing_noise) {
            ++passed;
            victims += std::exchange(last_victim, last_departure) != last_departure ? 1U : 0U;
        }
    }

    /// In any router a few packets swap places, or wait aside for a neighbour's address.
    [[nodiscard]] bool overtakes() const { return victims >= enough && 100 * passed >= met; }
};

/// The last departure of the packets so far, and the last of those from other flows than that one's.
struct LastDepartures {
    Time last = Time::min();
    Time of_others = Time::min();
    std::uint32_t flow = 0;

    [[nodiscard]] Time without(std::uint32_t own) const { return own == flow ? of_others : last; }

    void add(const Transit& transit) {
        if (transit.flow != flow) {
            of_others = std::max(of_others, std::min(last, transit.departure()));
        }
        if (transit.departure() > last) {
            last = transit.departure();
            flow = transit.flow;
        }
    }
};

using MeetingsOfDscps = std::map<std::pair<std::uint8_t, std::uint8_t>, Meetings>;

MeetingsOfDscps meetings_of(const TransitLog& log) {
    std::map<std::uint8_t, LastDepartures> waiting;
    MeetingsOfDscps meetings;
    auto earlier = log.arrivals.begin();
    for (const Transit& transit : log.arrivals) {
        for (; earlier->arrival + timing_noise < transit.arrival; ++earlier) {
            if (!earlier->is_lost()) {
                waiting[earlier->dscp].add(*earlier);
            }
        }
        if (!transit.is_lost()) {
            for (const auto& [dscp, departures] : waiting) {
                meetings[{transit.dscp, dscp}].add(transit, departures.without(transit.flow));
            }
        }
    }
    return meetings;
}

/// Each code point ranks below all that overtake it. Empty if two overtake each other.
std::vector<std::vector<std::uint8_t>> strict_classes(const MeetingsOfDscps& meetings) {
    std::set<std::uint8_t> left;
    for (const auto& [dscps, counts] : meetings) {
        if (counts.met >= Meetings::enough) {
            left.insert({dscps.first, dscps.second});
        }
    }
    std::vector<std::vector<std::uint8_t>> classes;
    while (!left.empty()) {
        std::set<std::uint8_t> overtaken;
        for (const auto& [dscps, counts] : meetings) {
            if (counts.overtakes() && left.contains(dscps.first) && left.contains(dscps.second)) {
                overtaken.insert(dscps.second);
            }
        }
        if (overtaken == left) {
            return {};
        }
        std::ranges::set_difference(left, overtaken, std::back_inserter(classes.emplace_back()));
        left = overtaken;
    }
    return classes;
}

}  // namespace

SendingOrder fit_order(const TransitLog& log) {
    const MeetingsOfDscps meetings = meetings_of(log);
    SendingOrder order;
    bool within_dscp = false;
    bool shows_flows_of_one_dscp = false;
    for (const auto& [dscps, counts] : meetings) {
        const bool is_same = dscps.first == dscps.second;
        const bool shows = counts.met >= Meetings::enough;
        order.overtakings += counts.overtakes() ? counts.passed : 0;
        order.shows_flows = order.shows_flows || shows;
        order.shows_dscps = order.shows_dscps || (shows && !is_same);
        shows_flows_of_one_dscp =
            shows_flows_of_one_dscp || (shows && is_same && 10 * counts.met > log.departures.size());
        within_dscp = within_dscp || (is_same && counts.overtakes());
    }
    if (within_dscp) {
        order.kind = SendingOrder::Kind::flow_queues;
    } else if (order.overtakings > 0) {
        order.classes = strict_classes(meetings);
        order.kind = !order.classes.empty()    ? SendingOrder::Kind::priority
                     : shows_flows_of_one_dscp ? SendingOrder::Kind::unknown
                                               : SendingOrder::Kind::flow_queues;
    }
    return order;
}

}  // namespace tracequeue
