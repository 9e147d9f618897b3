#pragma once

#include <algorithm>
#include <bit>
#include <span>
#include <utility>
#include <vector>

#include "tracequeue/queue/link.hpp"

namespace tracequeue {

/// The way that some packets take.
struct Route {
    std::vector<std::uint32_t> hops;
    std::uint32_t traffic_class = 0;
};

/// A packet on its way, with what it has met so far.
struct PathPacket {
    std::uint64_t tag = 0;  ///< The caller's own.
    Time began{};
    std::uint32_t size = 0;
    std::uint32_t route = 0;
    std::uint32_t stage = 0;  ///< The position in the route of the hop that it is at.
    std::uint32_t flow = 0;
    Ecn ecn = Ecn::not_ect;
    double wait_ns = 0;
    double sojourn_ns = 0;  ///< Without propagation.
};

/// The earliest of a fixed set of times, as a tournament tree. Of equal times the lowest position wins.
class Earliest {
public:
    explicit Earliest(std::size_t count) : tree_(2 * std::bit_ceil(count), {never, 0}) {}

    void set(std::size_t position, Time time) {
        std::size_t node = tree_.size() / 2 + position;
        tree_[node] = {time, position};
        while ((node /= 2) > 0) {
            tree_[node] = tree_[2 * node + (tree_[2 * node + 1].first < tree_[2 * node].first ? 1 : 0)];
        }
    }

    [[nodiscard]] Time time() const { return tree_[1].first; }
    [[nodiscard]] std::size_t position() const { return tree_[1].second; }

private:
    std::vector<std::pair<Time, std::size_t>> tree_;
};

/// Links joined by wires. Like a link it is given the time, which must not go backward. A packet reaches its
/// next hop at the first whole nanosecond after its last bit, ahead of any offered there at that instant.
///
/// A sink has
///     void delivered(const Journey&, Time at);  // as it leaves its last link; `at` is after propagation
///     void dropped(const Journey&, DropReason, Time at);
/// and may have
///     void passed(const Journey&, double wait_ns);  // at each hop
///     void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns);
///     void backlog_lasted(std::uint32_t hop, const BacklogSpan&);  // needed with `backlog_jumped`
class Network {
public:
    Network(std::span<const Hop> hops, std::vector<Route> routes, const Random& random)
        : routes_(std::move(routes)), events_(2 * hops.size()) {
        std::vector<std::uint32_t> classes(hops.size(), 1);
        for (const Route& route : routes_) {
            for (const std::uint32_t hop : route.hops) {
                classes[hop] = std::max(classes[hop], route.traffic_class + 1);
            }
        }
        for (std::size_t i = 0; i < hops.size(); ++i) {
            nodes_.push_back({Link(hops[i], classes[i], random.fork(hops[i].name)), hops[i].delay, {}});
            if (!hops[i].drains_steadily()) {
                unsteady_.push_back(static_cast<std::uint32_t>(i));
            }
        }
    }

    /// The packet takes its route's class.
    template <typename Sink>
    void offer(Time now, std::uint32_t route, const LinkPacket& packet, Sink& sink) {
        run_events(now, sink);
        if (unused_.empty()) {
            unused_.push_back(journeys_.size());
            journeys_.emplace_back();
        }
        const std::uint64_t slot = unused_.back();
        unused_.pop_back();
        journeys_[slot] = {packet.tag, now, packet.size, route, 0, packet.flow, packet.ecn};
        arrive(now, slot, sink);
    }

    /// Does all that is due up to and at `now`.
    template <typename Sink>
    void advance(Time now, Sink& sink) {
        run_events(now, sink);
        // They have no event left, but must report their backlog up to now.
        for (const std::uint32_t hop : unsteady_) {
            HopSink<Sink> at_hop{*this, hop, sink};
            nodes_[hop].link.advance(now, at_hop);
        }
    }

    /// Takes every packet to its end, as if nothing more arrived.
    template <typename Sink>
    void drain(Sink& sink) {
        run_events(Link::horizon, sink);
        Link::require_drained(held());
    }

    /// When `advance` next has something to do, or `never`.
    [[nodiscard]] Time next_event() const { return events_.time(); }

    /// The packets in queues, on links and on wires.
    [[nodiscard]] std::uint64_t held() const { return journeys_.size() - unused_.size(); }

    [[nodiscard]] const Link& link(std::uint32_t hop) const { return nodes_[hop].link; }

private:
    struct InFlight {
        Time arrives;
        std::uint64_t slot;
    };

    struct Node {
        Link link;
        Time delay;
        Ring<InFlight> wire;  ///< Bound for other hops.
    };

    template <typename Sink>
    struct HopSink {
        Network& network;
        std::uint32_t hop;
        Sink& sink;

        void sent(const Departure& departure, Time at) { network.pass_on(hop, departure, at, sink); }

        void dropped(const LinkPacket& packet, DropReason reason, Time at) {
            sink.dropped(network.journeys_[packet.tag], reason, at);
            network.unused_.push_back(packet.tag);
        }

        void backlog_jumped([[maybe_unused]] double from_ns, [[maybe_unused]] double to_ns) {
            if constexpr (requires { sink.backlog_jumped(0U, 0.0, 0.0); }) {
                static_assert(requires { sink.backlog_lasted(0U, BacklogSpan{}); });
                sink.backlog_jumped(hop, from_ns, to_ns);
            }
        }

        void backlog_lasted([[maybe_unused]] const BacklogSpan& span) {
            if constexpr (requires { sink.backlog_lasted(0U, span); }) {
                sink.backlog_lasted(hop, span);
            }
        }
    };

    template <typename Sink>
    void run_events(Time now, Sink& sink) {
        while (events_.time() <= now) {
            const Time due = events_.time();
            const bool departs = events_.position() < nodes_.size();
            const auto hop = static_cast<std::uint32_t>(events_.position() - (departs ? 0 : nodes_.size()));
            Node& node = nodes_[hop];
            if (departs) {
                HopSink<Sink> at_hop{*this, hop, sink};
                node.link.advance(due, at_hop);
                events_.set(hop, node.link.next_departure());
            } else {
                const std::uint64_t slot = node.wire.front().slot;
                node.wire.pop_front();
                events_.set(nodes_.size() + hop, node.wire.empty() ? never : node.wire.front().arrives);
                arrive(due, slot, sink);
            }
        }
    }

    template <typename Sink>
    void arrive(Time now, std::uint64_t slot, Sink& sink) {
        const PathPacket& journey = journeys_[slot];
        const Route& route = routes_[journey.route];
        HopSink<Sink> at_hop{*this, route.hops[journey.stage], sink};
        Link& link = nodes_[at_hop.hop].link;
        link.offer(now, {journey.size, route.traffic_class, slot, journey.flow, journey.ecn}, at_hop);
        events_.set(at_hop.hop, link.next_departure());
    }

    template <typename Sink>
    void pass_on(std::uint32_t hop, const Departure& departure, Time at, Sink& sink) {
        const std::uint64_t slot = departure.packet.tag;
        PathPacket& journey = journeys_[slot];
        Node& node = nodes_[hop];
        journey.ecn = departure.packet.ecn;
        journey.wait_ns += departure.wait_ns;
        journey.sojourn_ns += departure.sojourn_ns;
        if constexpr (requires { sink.passed(journey, 0.0); }) {
            sink.passed(journey, departure.wait_ns);
        }
        if (journey.stage + 1 == routes_[journey.route].hops.size()) {
            sink.delivered(journey, at + node.delay);
            unused_.push_back(slot);
            return;
        }
        ++journey.stage;
        if (node.wire.empty()) {
            events_.set(nodes_.size() + hop, at + node.delay);
        }
        node.wire.push_back({at + node.delay, slot});
    }

    std::vector<Route> routes_;
    std::vector<Node> nodes_;
    std::vector<std::uint32_t> unsteady_;  ///< The hops that do not drain steadily.
    Earliest events_;                      ///< The links' departures, then the ends of their wires.
    std::vector<PathPacket> journeys_;
    std::vector<std::uint64_t> unused_;
};

}  // namespace tracequeue
