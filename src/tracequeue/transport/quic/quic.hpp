#pragma once

#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// One end of a QUIC connection. What its application writes is whole UDP payloads, the handshake's too,
/// since a capture shows nothing finer.
std::unique_ptr<Transport> make_quic(const ConnectionSetup& setup, Side side,
                                     const TransportSettings& settings, Random random,
                                     TransportRecord& record);

}  // namespace tracequeue
