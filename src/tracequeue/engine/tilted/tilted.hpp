#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// What Benes's formula says, in some milliseconds, of the buffer that a class has at a hop.
struct FullBufferGuess {
    double chance = 0;   ///< That an unlimited backlog exceeds it. The loss is mostly some times less.
    double packets = 0;  ///< That come in the likeliest busy period of this kind.
    bool rests_on_few_bursts = false;
};

/// The hop's load must be below 1.
FullBufferGuess guess_full_buffer(const Scenario& scenario, std::uint32_t hop, std::uint32_t traffic_class);

/// Whether the engine `tilted` fits, and the traffic is a crowd whose phases do not matter.
bool suits_tilting(const Scenario& scenario);

/// Whether a run of the scenario would lose too few packets to tell a loss of this size.
bool is_too_rare_to_count(const Scenario& scenario, double loss);

/// The result of `tilted`, with just the precision that tells each loss from `target`. Nothing if congestion
/// lasts too long for it.
std::optional<Result> tell_loss_from(double target, const Scenario& scenario, const Progress& progress);

}  // namespace tracequeue
