#pragma once

#include <functional>
#include <memory>

#include "tracequeue/engine/background/hop_model.hpp"
#include "tracequeue/engine/background/model_link.hpp"

namespace tracequeue {

/// Makes the link of one station, by its position, for one replication. It is called from any thread.
using MakeLink =
    std::function<std::unique_ptr<ModelLink>(std::size_t station, std::uint32_t replication, Random random)>;

/// Sends the foreground packets over their paths through model links. A station with riders alone gets
/// an exact link instead. The result has no background flows, and each hop's backlog is what the link of its
/// first station recorded.
Result ride(const Scenario& scenario, const std::vector<Station>& stations, std::string_view task,
            const Progress& progress, const MakeLink& make_link);

/// Says in the result that the hop's backlog leaves out the riders' bursts.
void mark_as_background_only(HopResult& hop);

/// Puts a model's backlog, in bytes, in the place of a recorded one. Where the buffer is finite, the tail
/// ends at its limit.
void set_backlog(HopResult& hop, const Station& station, Tail backlog);

}  // namespace tracequeue
