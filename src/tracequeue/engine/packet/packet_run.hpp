#pragma once

#include <unordered_map>

#include "tracequeue/engine/packet/flow_headers.hpp"
#include "tracequeue/engine/packet/hosts.hpp"
#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/queue/network.hpp"
#include "tracequeue/result/record_buffers.hpp"

namespace tracequeue {

/// A route for each flow's path, and then one for each flow's return path.
std::vector<Route> routes_of(const Scenario& scenario);

/// Each hop forks its random stream by its name.
Network network_of(const Scenario& scenario, std::uint32_t replication,
                   std::function<PacketHeaders(const PathPacket&)> read_headers = {});

/// The driver of one replication of any scenario, packet by packet: open-loop flows and connections over a
/// network of links. It is given the time, so it serves the packet engine, its log and timeline, and the
/// emulator.
class PacketRun {
public:
    /// What became of a packet.
    struct Outcome {
        const PathPacket& packet;
        std::uint32_t flow;
        std::uint32_t hop;  ///< The last that it reached.
        std::uint32_t copy;
        std::uint64_t number;  ///< Within its stream, from 1. It is 0 in the warm-up and on return hops.
        std::optional<std::uint64_t> live_tag;  ///< If it came through `offer`.
        ConversationTag conversation;           ///< Of a capture, as far as its streams tell.
        std::optional<DropReason> drop;
        Time at;                       ///< When it was dropped, or reaches its path's end.
        bool has_more_copies = false;  ///< Each of those has an outcome too, with the number 0.
    };

    /// Is told of packets in the warm-up too.
    class Observer {
    public:
        virtual ~Observer() = default;
        virtual void on_outcome(const Outcome& outcome) = 0;
        /// Whether an outcome may be told before its time, as its packet arrives.
        [[nodiscard]] virtual bool takes_early_outcomes() const { return false; }
        virtual void on_departure(std::uint32_t /*hop*/, std::uint32_t /*size*/) {}
        virtual void on_backlog(std::uint32_t /*hop*/, double /*ns*/) {}
        virtual PacketHeaders headers_of(std::uint64_t /*live_tag*/) { return {}; }
    };

    /// With `is_live`, the foreground flows send nothing by themselves, and take the packets that are
    /// offered.
    PacketRun(const Scenario& scenario, std::uint32_t replication, Observer* observer = nullptr,
              bool is_live = false);

    /// The whole of it. `at_each` is called at the end of each `interval`, which is by default a percent.
    Replication run(RunProgress& run_progress, std::optional<Time> interval = {},
                    const std::function<void(Time)>& at_each = {});

    // Or else step by step.

    /// Sends all that is due before `now`.
    void advance(Time now);
    /// A live packet, after `advance` to the same time.
    void offer(Time now, std::uint32_t flow, const LinkPacket& packet);

    /// Each follows `advance` to the same time.
    void start_measuring(Time now);
    void stop_measuring(Time now);

    Replication finish();

    [[nodiscard]] const Network& network() const { return network_; }
    Hosts& hosts() { return hosts_; }
    /// The time of the last packet that was sent.
    [[nodiscard]] Time reached() const { return reached_; }

    // What the network tells its sink.
    void delivered(const PathPacket& packet, Time at);
    void dropped(const PathPacket& packet, DropReason reason, Time at);
    void copy_ended(PathPacket packet, Copies copies, std::optional<DropReason> drop, Time at);
    void passed(const PathPacket& packet, double wait_ns);
    void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns);
    void backlog_lasted(std::uint32_t hop, const BacklogSpan& span);

private:
    /// Where a packet comes from. That of an open-loop packet is all in its tag: its stream, and its number
    /// there. The tag of any other is `kept` and a slot of `senders_`.
    struct Sender {
        StreamRecorder* recorder;  ///< Null on return hops.
        std::uint64_t number;
        std::uint32_t copy;
        bool is_measured;
        bool is_live = false;
        std::uint64_t id = 0;  ///< A live packet's tag, or a transport packet's slot.
        ConversationTag conversation{};
        bool has_more_copies = false;
    };

    static constexpr std::uint64_t kept = std::uint64_t{1} << 63U;

    struct Stream {
        StreamRecorder recorder;
        std::uint32_t flow;
        std::uint32_t copy;
        ConversationTag conversation;  ///< Of its first packet, if its capture is split.
        std::uint32_t recorded_by;     ///< The stream whose recorder it uses.
    };

    /// Where the packets of one of the network's routes are counted.
    struct RouteRecord {
        const std::vector<std::uint32_t>& hops;
        std::vector<StageRecord>& stages;  ///< Empty for a path of one hop.
        std::uint32_t flow;
    };

    Time next_arrival(Time limit);
    void send_arrivals_before(Time limit);
    void send(Time now, std::uint32_t route, LinkPacket packet, const Sender& sender);
    void cross_fifo(PathPacket packet, const Sender& sender);
    void deliver(const PathPacket& packet, const Sender& sender, Time at);
    void lose(const PathPacket& packet, const Sender& sender, DropReason reason, Time at);
    Sender release_sender(const PathPacket& packet);
    [[nodiscard]] double backlog_ns(std::uint32_t hop, Time now) const;
    Sender sender_of(const PathPacket& packet);
    PacketHeaders headers_of(const PathPacket& packet);
    void count_for_parties(const PathPacket& packet, Sender sender, std::optional<DropReason> drop, Time at);
    Time run_overtime(Time interval, const std::function<void(Time)>& at_each);
    void tell_observer(const PathPacket& packet, Sender sender, std::optional<DropReason> drop, Time at);

    const Scenario& scenario_;
    Observer* observer_;
    /// If no host or observer waits for departures, links catch up only as packets arrive.
    bool is_watched_;
    Replication replication_;
    std::vector<DeliveryBuffer> deliveries_;  ///< By flow.
    std::vector<JumpBuffer> jumps_;           ///< By hop.
    std::vector<RouteRecord> routes_;
    std::vector<FlowHeaders> headers_;  ///< By flow.
    Network network_;
    std::vector<FifoLink> fifos_;  ///< By hop. If there are any, they stand in for the network.
    Merge merge_;
    Hosts hosts_;
    std::vector<Stream> streams_;
    std::unordered_map<std::uint64_t, StreamRecorder> live_streams_;  ///< By flow and connection.
    Pool<Sender> senders_;
    Arrivals::Iterator arrival_{nullptr, {1, 1}, {}};
    Arrivals::Iterator batch_end_ = arrival_;
    Time reached_{};
    bool is_measuring_ = false;
    bool lists_parties_ = false;
};

}  // namespace tracequeue
