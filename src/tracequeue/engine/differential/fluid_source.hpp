#pragma once

#include <limits>
#include <memory>

#include "tracequeue/engine/differential/fluid_path.hpp"

namespace tracequeue {

/// What sends one flow's fluid.
class FluidSource {
public:
    struct Sent {
        double bytes;
        FluidHop::Grain grain;
    };

    virtual ~FluidSource() = default;

    [[nodiscard]] virtual double packet_size() const = 0;
    /// The shortest round trip outside the hops that it reacts within, in seconds.
    [[nodiscard]] virtual double least_rtt() const { return std::numeric_limits<double>::infinity(); }

    /// What it sends in the step that ends at `end`. It has the path forget the parcels that it needs no
    /// more.
    virtual Sent send(Time end, FluidPath& path, bool is_measuring) = 0;

    virtual void add_windows(Timeline::FlowPoint& /*point*/) const {}
    virtual void stop_measuring() {}
};

/// A model's rate with its bursts, or the bytes that a trace has in each step.
std::unique_ptr<FluidSource> open_loop_fluid(const Scenario& scenario, const Flow& flow,
                                             std::uint32_t replication);

/// Adds fluid up to whole packets. All connections share one, so that the number of packets follows the fluid
/// closely, while the connection that each falls to is a matter of chance.
class WholePackets {
public:
    explicit WholePackets(Random random) : random_(random) {}

    /// The packets that so much more fluid completes.
    double add(double packets) {
        double whole = 0;
        // The spread keeps the turns of like connections from falling into a pattern.
        for (missing_ -= packets; missing_ <= 0; missing_ += 0.5 + random_.uniform()) {
            ++whole;
        }
        return whole;
    }

private:
    Random random_;
    double missing_ = 0.5;
};

struct CongestionSignals {
    WholePackets losses;
    WholePackets marks;
};

/// The resolved keys of a flow's source. They are null for a capture.
inline Json source_keys_of(const Flow& flow) {
    return flow.traffic->describe()["source"];
}

/// Whether a TCP flow is a crowd of endless transfers, for which a fixed number of connections stand.
bool is_mean_field(const Flow& flow);
inline constexpr std::uint32_t mean_field_connections = 128;

/// The connections of a TCP source with Reno or CUBIC. It gives `record` a TransportRecord.
std::unique_ptr<FluidSource> tcp_fluid(const Scenario& scenario, const Flow& flow, std::uint32_t replication,
                                       CongestionSignals& signals, FlowRecord& record);

}  // namespace tracequeue
