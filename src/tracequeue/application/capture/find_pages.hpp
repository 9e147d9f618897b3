#pragma once

#include "tracequeue/application/capture/reconstruct.hpp"

namespace tracequeue {

/// Gives transfers their pages, once the connections have their causes. A page is a host's run of transfers
/// between silences, in which some waited for an answer on another connection.
std::vector<Page> find_pages(std::vector<RecordedConnection>& connections, const Sides& sides);

}  // namespace tracequeue
