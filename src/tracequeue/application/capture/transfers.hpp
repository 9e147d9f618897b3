#pragma once

#include "tracequeue/application/capture/reconstruct.hpp"

namespace tracequeue {

/// Finds a connection's transfers. One runs from a request to the end of its answer, and the first takes in
/// the handshakes. What a server sends unasked after a silence is one of its own, and so is an upload without
/// answer.
void mark_transfers(RecordedConnection& connection, bool shows_opening, bool is_encrypted);

}  // namespace tracequeue
