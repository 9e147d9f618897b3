#pragma once

#include "tracequeue/application/capture/reconstruct.hpp"

namespace tracequeue {

/// When the last packet of an answer was captured, and when it reached its client.
struct CapturedCause {
    Time seen_at;
    Time arrival;
};

/// Makes a client's requests and new connections wait for the answers, on its other connections, that they
/// followed. A host whose requests follow answers no more closely than chance would have them is left alone.
/// Returns the causes, of which the scripts number the first as 1.
std::vector<CapturedCause> find_causes(std::vector<RecordedConnection>& connections, const Sides& sides);

}  // namespace tracequeue
