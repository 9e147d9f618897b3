#pragma once

#include <map>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/engine/tilted/aims.hpp"
#include "tracequeue/result/distribution.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Measures what flows suffer at one FIFO or priority hop in its steady state, by importance sampling.
class TiltedHop {
public:
    /// Errors are half-widths of 95% intervals, as shares of their figures.
    struct Goal {
        double loss_error;
        double mean_wait_error;
        double most_steps;  ///< A step is a packet, and a copy's offset counts as ten.
        bool wants_far_tail = false;
        double loss_target = 0;  ///< A loss that is clearly above or below it need not be known any better.
    };

    struct Figures {
        Estimate loss;
        double loss_error = 0;  ///< 1 if the buffer may fill but no sample had a loss.
        double mean_wait_error = 0;
        Distribution wait;  ///< In seconds, or the backlog in bytes.
        Distribution delay;
        double samples = 0;
        double packets = 0;
        double steps = 0;
        Time past{};
    };

    /// Takes the flows through one of the scenario's hops, whose load must be below 1.
    TiltedHop(const Scenario& scenario, std::uint32_t hop);

    [[nodiscard]] const std::vector<Flow>& flows() const { return scenario_.flows; }

    /// Of one of those flows, or else of the backlog. Nothing if congestion lasts so long that the goal's
    /// steps allow too few samples.
    std::optional<Figures> measure(std::optional<std::size_t> flow, const Goal& goal,
                                   const Progress& progress = {});

private:
    const Aims& aims_for(std::uint32_t traffic_class);

    Scenario scenario_;
    Mix recordings_;
    std::map<std::uint32_t, Aims> aims_;
};

}  // namespace tracequeue
