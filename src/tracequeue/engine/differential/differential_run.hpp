#pragma once

#include <functional>

#include "tracequeue/engine/differential/fluid_network.hpp"
#include "tracequeue/engine/packet/hosts.hpp"
#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {

/// One replication of the engine differential: the fluid, and the packets of the other flows that pass
/// through it. It is given the time, so it serves the emulator too.
class DifferentialRun {
public:
    /// Is told a live packet's tag, when it reaches its path's end unless it is dropped, and if it was
    /// marked.
    using LiveOutcome = std::function<void(std::uint64_t, std::optional<Time>, bool)>;

    /// With a `live_outcome`, the foreground flows send nothing by themselves, and take the packets that are
    /// offered.
    DifferentialRun(const Scenario& scenario, std::uint32_t replication, LiveOutcome live_outcome = {});

    /// The whole of it. `timeline` may be null.
    Replication run(RunProgress& run_progress, Timeline* timeline);

    // Or else step by step.

    void warm_up();
    /// Sends all that is due before `now`.
    void advance(Time now);
    /// A live packet, after `advance` to the same time.
    void offer(Time now, std::uint32_t flow, const LinkPacket& packet);
    Replication finish();

    /// When `advance` next has something to do.
    [[nodiscard]] Time next_event() const { return std::min(between_hops_.time(), fluid_.step_end()); }
    [[nodiscard]] std::uint64_t held() const { return packets_.in_use(); }

private:
    enum class Origin : std::uint8_t { source, tcp, live };

    struct Packet {
        LinkPacket link;  ///< Its tag is a live packet's, or a segment's slot.
        StreamRecorder* recorder;
        std::uint32_t flow;
        Origin origin;
        std::uint32_t stage = 0;
        std::uint64_t number = 0;  ///< Within its stream. It is 0 in the warm-up.
        double wait_ns = 0;
        double sojourn_ns = 0;
    };

    /// The earliest of the packets between hops.
    void reach_next_hop();
    void run_events_before(Time limit);
    void send(Time now, Packet packet);
    void arrive(Time now, Packet packet);
    void settle(const Packet& packet, std::optional<DropReason> drop, Time at);
    void add_point(Timeline& timeline, Time now);

    const Scenario& scenario_;
    LiveOutcome live_outcome_;
    std::vector<bool> is_played_;  ///< By flow: it sends packets by itself.
    Replication replication_;
    FluidNetwork fluid_;
    Hosts hosts_;
    std::unique_ptr<Merge> merge_;  ///< Null if no flow is played.
    std::vector<std::uint32_t> flow_of_stream_;
    std::vector<StreamRecorder> streams_;  ///< Those of the merge, or in a live run one for each flow.
    Pool<Packet> packets_;
    EventHeap between_hops_;
    std::vector<Timeline::FlowPoint> points_;
    bool is_measuring_ = false;
};

}  // namespace tracequeue
