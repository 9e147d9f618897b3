#pragma once

#include <absl/container/flat_hash_map.h>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/event_heap.hpp"
#include "tracequeue/core/pool.hpp"
#include "tracequeue/net/peer/placement.hpp"

namespace tracequeue {

/// Runs one end's side of a scenario in real time: its open-loop packets, and the simulation's own
/// applications and transports. A packet that has crossed the real path takes its part of the scenario's
/// round trip here.
class LiveHosts {
public:
    /// Puts a message on the wire, with these DSCP and ECN bits.
    using Send = std::function<void(PeerMessage&, const EndLog::Sent&, std::uint8_t traffic_class)>;

    /// `dscps` are by flow. With 0, a capture's packets keep their own.
    LiveHosts(const Scenario& scenario, std::vector<std::uint8_t> dscps, PeerEnd end, PeerSession& session,
              Send send);

    /// Traffic from the peer. What the scenario could not have sent is ignored.
    void take(const PeerMessage& message, const Datagram& datagram);

    /// Does what is due, but not for long, and returns when more will be.
    Time run();

    /// Whether a capture that is played once has connections here which have not ended.
    [[nodiscard]] bool is_playing() const { return playing_ > 0 || awaited_ > 0; }

private:
    struct Connection {
        PeerChannel channel;
        ConnectionSetup setup;
        std::unique_ptr<Application> application;
        Side side;
        std::array<std::uint32_t, 2> flows;  ///< By Side.
        std::unique_ptr<Transport> transport{};
        std::uint64_t sent_up_to = 1;
        std::uint64_t acknowledged = 0;
        Time timer = never;
        Time application_timer{};  ///< Zero until it is established.
        Time last_arrival{};
        Time access_free_at{};
        Time forget_at = never;  ///< It is finished then.
    };

    struct Copy {
        Workload::Copy own;
        Workload::Copy peers;
        bool is_awaited = false;
    };

    struct Stream {
        PeerChannel channel;
        EndLog::Sent sent;
        std::uint8_t traffic_class;
    };

    struct Approaching {
        TransportPacket packet;
        std::uint32_t connection;
    };

    void start_open_loop();
    Time next_open_loop();
    void schedule_open(std::uint32_t flow, std::uint32_t number);
    void open_next(Time due);
    Connection* find_or_answer(const PeerChannel& channel);
    std::uint32_t add(const PeerChannel& channel, NewConnection made, Time opened);
    void arrive(const Approaching& approaching);
    void wake(Time due);
    void send_from(std::uint32_t index);
    void set_timer(std::uint32_t index, Time at);
    TransportRecord& record_of(std::uint32_t flow);
    [[nodiscard]] std::uint8_t traffic_class_of(std::uint32_t flow, ConversationTag tag) const;

    const Scenario& scenario_;
    std::vector<std::uint8_t> dscps_;
    PeerEnd end_;
    PeerSession& session_;
    Send send_;

    std::vector<Flow> own_flows_;
    std::optional<Merge> merge_;
    std::vector<Stream> streams_;
    Arrivals::Iterator arrival_{nullptr, {1, 1}, {}};
    Arrivals::Iterator batch_end_ = arrival_;

    std::vector<std::vector<Copy>> copies_;                 ///< By flow.
    std::vector<std::unique_ptr<Connection>> connections_;  ///< As in the log. Null once forgotten.
    absl::flat_hash_map<PeerChannel, std::uint32_t> indices_;
    Pool<Approaching> approaching_;
    EventHeap arrivals_;
    EventHeap timers_;
    EventHeap openings_;
    std::vector<TransferRecord> finished_;  ///< One end cannot time them, so the logs do.
    TransportRecord ignored_;
    std::uint64_t playing_ = 0;
    std::uint64_t awaited_ = 0;  ///< The copies that are played once and will open more.
    bool is_measuring_ = false;
};

}  // namespace tracequeue
