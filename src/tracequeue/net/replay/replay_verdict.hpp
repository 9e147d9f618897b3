#pragma once

#include "tracequeue/net/replay/replay.hpp"

namespace tracequeue {

/// Throws an InputError if the scenario cannot be replayed with these options.
void check_replay(const Scenario& scenario, const ReplayOptions& options);

/// What a user should know before the replay starts.
Warnings replay_forecast(const Scenario& scenario, const ReplayOptions& options);

/// Decides whether the sender kept up, and warns of all that made the traffic differ from the trace.
/// `cut_short`: the duration ran out while packets were overdue.
void judge_replay(ReplayReport& report, const ReplayOptions& options, int last_error, bool cut_short);

}  // namespace tracequeue
