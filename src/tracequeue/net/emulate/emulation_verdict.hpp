#pragma once

#include "tracequeue/net/emulate/emulator.hpp"

namespace tracequeue {

/// Decides whether the emulator kept up, and warns of all that this host added to what the scenario does.
void judge_emulation(Emulation& emulation, const EmulatorOptions& options);

}  // namespace tracequeue
