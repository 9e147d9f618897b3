#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "tracequeue/core/earliest.hpp"
#include "tracequeue/core/pool.hpp"
#include "tracequeue/queue/link.hpp"
#include "tracequeue/queue/netem/netem.hpp"

namespace tracequeue {

/// The way that some packets take.
struct Route {
    std::vector<std::uint32_t> hops;
    std::uint32_t traffic_class = 0;
};

/// A packet on its path, with its delays so far.
struct PathPacket {
    std::uint64_t tag = 0;  ///< The caller's own.
    Time began{};
    std::uint32_t size = 0;
    std::uint32_t route = 0;
    std::uint32_t stage = 0;  ///< The position in the route of the hop that it is at.
    std::uint32_t flow = 0;
    Ecn ecn = Ecn::not_ect;
    double wait_ns = 0;
    double sojourn_ns = 0;  ///< Without the hops' constant `delay`.
};

/// How an outcome stands to those of a packet's copies, which all have its tag. The first copy to arrive is
/// the packet itself, and the packet is dropped only with its last copy.
struct Copies {
    bool is_duplicate = false;   ///< Another has arrived before.
    bool are_under_way = false;  ///< Others are.
};

/// Links joined by wires. Like a link it is given the time, which must not go backward. A packet reaches its
/// next hop at the first whole nanosecond after its last bit, ahead of any offered there at that instant.
///
/// A sink has
///     void delivered(const PathPacket&, Time at);  // once its order is sure; `at` is after propagation
///     void dropped(const PathPacket&, DropReason, Time at);
///     void copy_ended(const PathPacket&, Copies, std::optional<DropReason>, Time at);  // in place of those
///     void passed(const PathPacket&, double wait_ns);  // at each hop
///     void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns);
///     void backlog_lasted(std::uint32_t hop, const BacklogSpan&);
class Network {
public:
    /// `random_of` gives each hop its random stream. `read_headers` is shown packets as they were offered,
    /// and with their routes.
    Network(std::span<const Hop> hops, std::vector<Route> routes,
            const std::function<Random(const Hop&)>& random_of,
            std::function<PacketHeaders(const PathPacket&)> read_headers = {});
    Network(const Network&) = delete;
    Network& operator=(const Network&) = delete;
    ~Network() = default;

    /// The packet takes its route's class.
    template <typename Sink>
    void offer(Time now, std::uint32_t route, const LinkPacket& packet, Sink& sink) {
        if (lone_ != nullptr) {
            LoneSink<Sink> at_hop{*this, sink};
            lone_->link.offer(now,
                              {packet.size, routes_[route].traffic_class, packet.tag, packet.flow, packet.ecn,
                               false, static_cast<std::uint16_t>(route)},
                              at_hop);
            return;
        }
        run_events(now, sink);
        const std::uint32_t slot = packets_.take();
        packets_[slot] = {packet.tag, now, packet.size, route, 0, packet.flow, packet.ecn};
        arrive(now, slot, sink);
    }

    /// Does all that is due up to and at `now`.
    template <typename Sink>
    void advance(Time now, Sink& sink) {
        if (lone_ != nullptr) {
            LoneSink<Sink> at_hop{*this, sink};
            lone_->link.advance(now, at_hop);
            return;
        }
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
        if (lone_ != nullptr) {
            LoneSink<Sink> at_hop{*this, sink};
            lone_->link.drain(at_hop);
        }
        run_events(Link::horizon, sink);
        Link::require_drained(held());
    }

    /// When `advance` next has something to do, or `never`.
    [[nodiscard]] Time next_event() const {
        return lone_ != nullptr ? lone_->link.next_departure() : events_.time();
    }

    /// The packets in queues, on links and on wires.
    [[nodiscard]] std::uint64_t held() const {
        return lone_ != nullptr ? lone_->link.held() : packets_.in_use();
    }

    [[nodiscard]] const Link& link(std::uint32_t hop) const { return nodes_[hop].link; }

private:
    struct InFlight {
        Time arrives;
        std::uint32_t slot;
    };

    struct Node {
        Link link;
        Time delay;
        Ring<InFlight> wire;           ///< Bound for other hops.
        std::unique_ptr<Netem> netem;  ///< If there is one, it holds all packets in place of the wire.
    };

    /// The copies of one packet.
    struct Family {
        std::uint32_t under_way;
        bool has_arrived;
    };

    template <typename Sink>
    struct HopSink {
        Network& network;
        std::uint32_t hop;
        Sink& sink;

        void sent(const Departure& departure, Time at) { network.pass_on(hop, departure, at, sink); }

        void dropped(const WaitingPacket& lost, DropReason reason, Time at) {
            if (Netem* netem = network.nodes_[hop].netem.get()) {
                netem->forget(lost.packet.traffic_class);
            }
            network.end_path(static_cast<std::uint32_t>(lost.packet.tag), reason, at, sink);
        }

        void backlog_jumped(double from_ns, double to_ns) { sink.backlog_jumped(hop, from_ns, to_ns); }
        void backlog_lasted(const BacklogSpan& span) { sink.backlog_lasted(hop, span); }
    };

    /// On a network of one hop, a link's packet holds all that there is to know.
    template <typename Sink>
    struct LoneSink {
        Network& network;
        Sink& sink;

        void sent(const Departure& left, Time at) {
            const LinkPacket& packet = left.packet;
            const PathPacket on_path{packet.tag,  left.arrived, packet.size,  packet.route,   0,
                                     packet.flow, packet.ecn,   left.wait_ns, left.sojourn_ns};
            sink.passed(on_path, left.wait_ns);
            sink.delivered(on_path, at + network.lone_->delay);
        }

        void dropped(const WaitingPacket& lost, DropReason reason, Time at) {
            const LinkPacket& packet = lost.packet;
            sink.dropped({packet.tag, lost.arrived, packet.size, packet.route, 0, packet.flow, packet.ecn},
                         reason, at);
        }

        void backlog_jumped(double from_ns, double to_ns) { sink.backlog_jumped(0, from_ns, to_ns); }
        void backlog_lasted(const BacklogSpan& span) { sink.backlog_lasted(0, span); }
    };

    template <typename Sink>
    [[gnu::noinline, gnu::flatten]] void run_events(Time now, Sink& sink) {
        while (events_.time() <= now) {
            const Time due = events_.time();
            const bool departs = events_.position() < hops_;
            const auto hop = static_cast<std::uint32_t>(events_.position() - (departs ? 0 : hops_));
            Node& node = nodes_[hop];
            if (departs) {
                HopSink<Sink> at_hop{*this, hop, sink};
                node.link.advance(due, at_hop);
                events_.set(hop, node.link.next_departure());
            } else if (node.netem) [[unlikely]] {
                leave_netem(hop, sink);
            } else {
                const std::uint32_t slot = node.wire.front().slot;
                node.wire.pop_front();
                events_.set(hops_ + hop, node.wire.empty() ? never : node.wire.front().arrives);
                arrive(due, slot, sink);
            }
        }
    }

    template <typename Sink>
    [[gnu::noinline, gnu::flatten]] void arrive(Time now, std::uint32_t slot, Sink& sink) {
        const Route& route = routes_[packets_[slot].route];
        HopSink<Sink> at_hop{*this, route.hops[packets_[slot].stage], sink};
        Node& node = nodes_[at_hop.hop];
        const bool is_copied = node.netem && node.netem->duplicates(route.traffic_class);
        const std::array copies{slot, is_copied ? duplicate(slot) : slot};
        for (const std::uint32_t one : std::span(copies).first(is_copied ? 2 : 1)) {
            if (node.netem && !node.netem->admits(route.traffic_class)) [[unlikely]] {
                end_path(one, DropReason::overflow, now, sink);
                continue;
            }
            const PathPacket& on_path = packets_[one];
            node.link.offer(now, {on_path.size, route.traffic_class, one, on_path.flow, on_path.ecn}, at_hop);
        }
        events_.set(at_hop.hop, node.link.next_departure());
    }

    /// Returns the copy's slot.
    std::uint32_t duplicate(std::uint32_t slot);
    /// Takes a packet that has copies out of its family.
    Copies leave_family(std::uint32_t slot, bool has_arrived);

    template <typename Sink>
    void end_path(std::uint32_t slot, std::optional<DropReason> drop, Time at, Sink& sink) {
        if (slot < family_of_.size() && family_of_[slot] != no_family) [[unlikely]] {
            sink.copy_ended(packets_[slot], leave_family(slot, !drop), drop, at);
        } else if (drop) {
            sink.dropped(packets_[slot], *drop, at);
        } else {
            sink.delivered(packets_[slot], at);
        }
        packets_.release(slot);
    }

    [[nodiscard]] bool is_at_last_hop(const PathPacket& packet) const {
        return packet.stage + 1 == routes_[packet.route].hops.size();
    }

    template <typename Sink>
    void pass_on(std::uint32_t hop, const Departure& departure, Time at, Sink& sink) {
        const auto slot = static_cast<std::uint32_t>(departure.packet.tag);
        PathPacket& on_path = packets_[slot];
        Node& node = nodes_[hop];
        on_path.ecn = departure.packet.ecn;
        on_path.wait_ns += departure.wait_ns;
        on_path.sojourn_ns += departure.sojourn_ns;
        sink.passed(on_path, departure.wait_ns);
        if (node.netem) [[unlikely]] {
            on_path.sojourn_ns +=
                to_ns(node.netem->delay(at + node.delay, departure.packet.traffic_class, slot));
            events_.set(hops_ + hop, node.netem->next_arrival());
            return;
        }
        if (is_at_last_hop(on_path)) {
            end_path(slot, std::nullopt, at + node.delay, sink);
            return;
        }
        ++on_path.stage;
        if (node.wire.empty()) {
            events_.set(hops_ + hop, at + node.delay);
        }
        node.wire.push_back({at + node.delay, slot});
    }

    /// A corrupt packet has taken its time on the link, and whoever gets it next throws it away.
    template <typename Sink>
    [[gnu::noinline]] void leave_netem(std::uint32_t hop, Sink& sink) {
        const Netem::Delayed left = nodes_[hop].netem->take_arrival();
        events_.set(hops_ + hop, nodes_[hop].netem->next_arrival());
        if (left.is_corrupt || is_at_last_hop(packets_[left.packet])) {
            end_path(left.packet, left.is_corrupt ? std::optional(corrupt_) : std::nullopt, left.arrives,
                     sink);
        } else {
            ++packets_[left.packet].stage;
            arrive(left.arrives, left.packet, sink);
        }
    }

    static constexpr std::uint32_t no_family = UINT32_MAX;

    std::vector<Route> routes_;
    std::vector<Node> nodes_;
    std::size_t hops_;
    Node* lone_ = nullptr;  ///< The only hop, which then needs no events and no pool. That halves the time.
    std::vector<std::uint32_t> unsteady_;  ///< The hops that do not drain steadily.
    Earliest events_;                      ///< The links' departures, then the ends of their wires.
    Pool<PathPacket> packets_;
    Pool<Family> families_;
    std::vector<std::uint32_t> family_of_;  ///< By slot, as far as any has had copies.
    DropReason corrupt_ = drop_reason_named("corrupt");
};

}  // namespace tracequeue
