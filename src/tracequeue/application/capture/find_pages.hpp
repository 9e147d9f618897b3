#pragma once

#include "tracequeue/application/capture/recorded_connections.hpp"

namespace tracequeue {

/// Gives the transfers of one host's connections their pages, once they have their causes. A page is a run
/// of transfers between silences, in which some waited for an answer on another connection.
void find_pages(RecordedConnections& connections, std::span<const std::uint32_t> own,
                std::vector<Page>& pages);

}  // namespace tracequeue
