#pragma once

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/engine/background/hop_model.hpp"

namespace tracequeue {

/// Benes's formula comes out up to 0.15 decades low where packets come in trains. A fiftieth of the run
/// tells by how much at the common backlogs, and the rare ones are moved as the last of those.
void correct_by_pilot(BacklogModel& model, const Scenario& scenario, const HopModel& hop);

}  // namespace tracequeue
