#pragma once

#include "tracequeue/application/capture/sides.hpp"
#include "tracequeue/traffic/parties.hpp"

namespace tracequeue {

/// The far end's name from TLS or DNS, or else the protocol and the server's port.
std::string service_of(const CaptureLog& log, const Conversations& conversations, const Sides& sides,
                       std::uint32_t number);

/// The hosts and the services with the most bytes that passed the filter. It lists no media.
Parties find_parties(const CaptureLog& log, const Conversations& conversations, const Sides& sides);

}  // namespace tracequeue
