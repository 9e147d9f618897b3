#pragma once

#include <algorithm>
#include <functional>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/event_heap.hpp"
#include "tracequeue/core/pool.hpp"
#include "tracequeue/engine/packet/stream_recorder.hpp"
#include "tracequeue/queue/packet.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Where each copy of a flow's connections starts. There are none for an open-loop flow.
std::vector<Workload::Copy> start_copies(const Scenario& scenario, const Flow& flow,
                                         std::uint32_t replication);

/// Joins the applications and transports of a scenario's connections to a simulated network, for one
/// replication. A packet goes from its sender through the hops of its direction, and then takes its part
/// of the round trip.
class Hosts {
public:
    /// A packet on its way into hops. Its outcome must come back to `deliver` or `lose`, under its `slot`.
    struct Outgoing {
        std::uint32_t slot;
        std::uint32_t flow;  ///< The other direction of a capture has its own.
        std::uint32_t copy;
        bool is_returning;  ///< It takes the flow's return hops.
        LinkPacket packet;
        ConversationTag conversation;
        StreamRecorder* recorder;
    };

    /// What one copy of a flow has open.
    struct Windows {
        std::uint32_t connections = 0;
        double bytes = 0;
    };

    /// Starts the flows that have TCP and are `played`, and gives each a TransportRecord in `records`.
    Hosts(const Scenario& scenario, const std::vector<bool>& played, std::uint32_t replication,
          std::vector<FlowRecord>& records);

    [[nodiscard]] Time next_event() const {
        return std::min({arrivals_.time(), timers_.time(), openings_.time()});
    }

    /// Does what is due at `next_event`, and returns what that has sent into hops. It is valid until the next
    /// call.
    const std::vector<Outgoing>& step();

    /// A packet has passed its hops, and reaches their end `at`.
    void deliver(std::uint32_t slot, Time at, bool is_marked);
    void lose(std::uint32_t slot);
    /// Returns the slot of a copy, which needs an outcome of its own.
    std::uint32_t duplicate(std::uint32_t slot);
    /// Fills in what a packet acknowledges, as far as a router can see that.
    void read_ack(std::uint32_t slot, PacketHeaders& headers) const;

    /// Is told each measured transfer as it finishes, with its flow and copy. It may be empty.
    std::function<void(std::uint32_t, std::uint32_t, const TransferRecord&)> on_transfer;

    /// Whether a capture that is played once has connections which have not ended.
    [[nodiscard]] bool is_playing() const;

    /// Forgets what the warm-up has counted.
    void start_measuring();
    /// Counts the transfers that are under way.
    void stop_measuring(Time now);
    /// Every packet must have been delivered or dropped.
    void finish();

    /// The congestion windows of the forward directions, by copy.
    [[nodiscard]] std::vector<Windows> windows_of(std::uint32_t flow) const;

private:
    static constexpr std::uint32_t none = UINT32_MAX;

    /// It lies apart from its packet, which only its sender and its receiver touch.
    struct Transit {
        /// Drawn at its sending, so that the order in which hops tell outcomes changes nothing.
        Time jitter;
        Time next_arrives;
        std::uint32_t connection;
        std::uint32_t next;  ///< Behind it on the way to the same end.
        std::uint8_t to;     ///< A Side.
        bool is_pure_ack;
    };

    /// All that is usually read is in one cache line.
    struct alignas(64) AlignedPacket : TransportPacket {};

    /// One end of a connection. Only the first of the packets that approach it has an event.
    struct End {
        std::unique_ptr<Transport> transport;
        std::uint32_t flow;  ///< That its packets belong to.
        Path path;           ///< Among that flow's hops.
        Time travel;
        ConversationTag tag;
        StreamRecorder recorder;  ///< Of what it sends.
        std::uint32_t first_approaching = none;
        std::uint32_t last_approaching = none;
        Time last_arrives{};
        Time timer = never;  ///< Its earliest timer event. A deadline that moves later costs no new one.
        bool has_application_timer = false;
        double access_bytes_per_ns = 0;
        Time access_free_at{};
    };

    struct Open {
        std::unique_ptr<Application> application;
        std::array<End, 2> ends;
        std::uint32_t copy;
        std::uint32_t identity;
        double jitter_ns;
        bool is_tcp;
        std::uint32_t in_transit = 0;
        bool is_finished = false;
    };

    struct FlowState {
        const Flow* flow;
        FlowRecord* record;
        TransportRecord* tcp;
        double slowest_bytes_per_ns;
        std::optional<std::uint32_t> return_flow;
        bool is_played_once;
    };

    struct CopyState {
        Workload::Copy state;
        std::uint32_t flow;
        std::uint32_t number;
    };

    void open(Time now, std::uint32_t copy);
    End end_of(const ConnectionSetup& setup, Side side, std::uint32_t flow, Random random);
    void count(const TransferRecord& transfer, const Open& open);
    void set_timer(std::uint32_t index, Side side, Time at);
    void arrive(Time now);
    void take_delivery(Time now, Open& open, Side side, std::uint64_t bytes);
    void send(Time now, std::uint32_t index, Side side);
    void close_if_done(std::uint32_t index);
    void schedule_open(std::uint32_t copy);

    const Scenario& scenario_;
    Random random_;
    std::vector<FlowState> flows_;
    std::vector<CopyState> copies_;
    Pool<std::unique_ptr<Open>> open_;
    Pool<Transit> transits_;
    std::vector<AlignedPacket> packets_;  ///< By the slots of the transits.
    // An end is numbered by twice its connection, and its side.
    BasicEventHeap<true> arrivals_;
    EventHeap timers_;
    EventHeap openings_;  ///< By copy.
    std::vector<Outgoing> outgoing_;
    std::vector<TransferRecord> finished_;
    TransportRecord ignored_;  ///< Of the return directions.
    std::uint32_t opened_ = 0;
    std::uint32_t playing_ = 0;  ///< The unfinished connections of captures that are played once.
};

}  // namespace tracequeue
