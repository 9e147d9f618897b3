#pragma once

#include <memory>

#include "tracequeue/queue/aqm/red.hpp"
#include "tracequeue/queue/drop_reason.hpp"
#include "tracequeue/queue/hop.hpp"

namespace tracequeue {

/// An AQM as fluid meets it: for each step it sets the share of the arrivals that get a signal of congestion.
/// This base is tail drop, which gives none.
class FluidAqm {
public:
    /// The queue as a step begins. Times are in seconds.
    struct Queue {
        double now;
        double step;
        double bytes;
        double wait;
        double mean_packet;
        double arriving_packets;  ///< In this step.
    };

    struct Signal {
        double share = 0;
        DropReason reason = DropReason::overflow;
        bool may_mark = true;
    };

    virtual ~FluidAqm() = default;

    virtual Signal signal(const Queue& /*queue*/) { return {}; }
    /// The longest step, in seconds, that follows its timers.
    [[nodiscard]] virtual double longest_step() const { return 1; }
};

/// From the keys of a hop with RED or gentle RED, whose classes all have the same thresholds.
RedSettings red_settings_of(const Hop& hop);

/// The hop must have tail drop, RED, gentle RED, PIE or CoDel.
std::unique_ptr<FluidAqm> fluid_aqm_of(const Hop& hop, Random random);

}  // namespace tracequeue
