#pragma once

#include "tracequeue/engine/differential/fluid_source.hpp"

namespace tracequeue {

/// The background is fluid, and so is all TCP if none of it is marked as background.
bool is_fluid(const Scenario& scenario, const Flow& flow);

/// A scenario's hops with the flows that are fluid, stepped through time.
class FluidNetwork {
public:
    FluidNetwork(const Scenario& scenario, std::uint32_t replication, Replication& records);
    FluidNetwork(const FluidNetwork&) = delete;
    FluidNetwork& operator=(const FluidNetwork&) = delete;
    ~FluidNetwork() = default;

    /// A step will end just at this time, which must not lie inside one that has begun.
    void stop_at(Time time) { stop_ = time; }
    /// Does the steps that end by `now`.
    void advance(Time now);
    /// A hop that is ready for a packet at `now`.
    FluidHop& hop_at(Time now, std::uint32_t hop);

    void start_measuring() { is_measuring_ = true; }
    void stop_measuring();

    /// What has happened since the last call. Those of fluid flows replace the points in `flows`.
    std::vector<Timeline::HopPoint> take_points(std::vector<Timeline::FlowPoint>& flows);

    [[nodiscard]] Time step_end() const { return end_; }

private:
    struct FluidFlow {
        std::size_t index;
        std::unique_ptr<FluidSource> source;
        FluidPath path;
    };

    void begin_step();
    void end_step();
    [[nodiscard]] double longest_step() const;

    Replication& records_;
    CongestionSignals signals_;
    std::vector<FluidHop> hops_;
    std::vector<FluidFlow> flows_;
    Time now_{};
    Time end_{};  ///< Of the step under way. Between steps it is `now_`.
    Time stop_ = never;
    double ceiling_ = 0.02;  ///< No step is longer.
    double step_ = 0;        ///< The length that the error allows, in seconds.
    bool is_measuring_ = false;
};

}  // namespace tracequeue
