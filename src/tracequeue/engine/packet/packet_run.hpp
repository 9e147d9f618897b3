#pragma once

#include <unordered_map>

#include "tracequeue/engine/packet/hosts.hpp"
#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/queue/network.hpp"

namespace tracequeue {

/// One replication of any scenario, packet by packet: open-loop flows and TCP over a network of links. It is
/// given the time, so it serves the packet engine, its log and timeline, and the emulator.
class PacketRun {
public:
    /// What became of a packet.
    struct Outcome {
        const PathPacket& journey;
        std::uint32_t flow;
        std::uint32_t hop;  ///< The last that it reached.
        std::uint32_t copy;
        std::uint64_t number;  ///< Within its stream, from 1. It is 0 in the warm-up and on return hops.
        std::optional<std::uint64_t> tag;  ///< If it came through `offer`.
        std::optional<DropReason> drop;
        Time at;                       ///< When it was dropped, or reaches its path's end.
        ConversationTag conversation;  ///< Of a captured TCP connection that is played again.
    };

    /// Is told of packets as they meet their outcomes, in the warm-up too.
    class Observer {
    public:
        virtual ~Observer() = default;
        virtual void met(const Outcome& outcome) = 0;
        virtual void passed(std::uint32_t /*hop*/, std::uint32_t /*size*/) {}
        virtual void backlog_reached(std::uint32_t /*hop*/, double /*ns*/) {}
    };

    /// With `is_live`, the foreground flows send nothing by themselves, and take the packets that are
    /// offered.
    PacketRun(const Scenario& scenario, std::uint32_t replication, Observer* observer = nullptr,
              bool is_live = false);

    /// The whole of it. `at_each` is called at the end of each `interval`.
    Replication run(RunProgress& run_progress, Time interval, const std::function<void(Time)>& at_each = {});

    // Or else step by step.

    /// Sends all that is due before `now`, and lets the links catch up to it.
    void advance(Time now);
    /// A live packet, after `advance` to the same time.
    void offer(Time now, std::uint32_t flow, const LinkPacket& packet);

    /// Each follows `advance` to the same time.
    void start_measuring(Time now);
    void stop_measuring(Time now);

    Replication finish();

    [[nodiscard]] const Network& network() const { return network_; }
    [[nodiscard]] const Hosts& hosts() const { return hosts_; }
    /// The time of the last packet that was sent.
    [[nodiscard]] Time reached() const { return reached_; }

    // What the network tells its sink.
    void delivered(const PathPacket& journey, Time at) { settle(journey, std::nullopt, at); }
    void dropped(const PathPacket& journey, DropReason reason, Time at) { settle(journey, reason, at); }
    void passed(const PathPacket& journey, double wait_ns);
    void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns);
    void backlog_lasted(std::uint32_t hop, const BacklogSpan& span);

private:
    enum class Origin : std::uint8_t { source, tcp, live };

    struct UnderWay {
        StreamRecorder* outcomes;  ///< Null on return hops.
        std::uint64_t tag;         ///< A live packet's, or a segment's slot.
        std::uint32_t copy;
        Origin origin;
        ConversationTag conversation{};
        bool is_measured = false;
        std::uint64_t number = 0;
    };

    struct Stream {
        StreamRecorder outcomes;
        std::uint32_t flow;
        std::uint32_t copy;
    };

    Time next_arrival(Time limit);
    void send(Time now, std::uint32_t route, LinkPacket packet, UnderWay sent);
    void settle(const PathPacket& journey, std::optional<DropReason> drop, Time at);
    StageRecord* stage_of(const PathPacket& journey);
    [[nodiscard]] std::uint32_t hop_of(const PathPacket& journey) const;

    const Scenario& scenario_;
    Observer* observer_;
    Replication replication_;
    Network network_;  ///< Its routes are the flows' paths, and then their return paths.
    Merge merge_;
    Hosts hosts_;
    std::vector<Stream> streams_;
    std::unordered_map<std::uint64_t, StreamRecorder> live_streams_;  ///< By flow and connection.
    Pool<UnderWay> under_way_;
    Arrivals::Iterator arrival_{nullptr, {1, 1}, {}};
    Arrivals::Iterator batch_end_ = arrival_;
    Time reached_{};
    bool is_measuring_ = false;
};

}  // namespace tracequeue
