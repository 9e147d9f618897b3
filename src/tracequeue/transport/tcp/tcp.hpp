#pragma once

#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// One end of a TCP connection, after Linux.
std::unique_ptr<Transport> make_tcp(const ConnectionSetup& setup, Side side,
                                    const TransportSettings& settings, Random random,
                                    TransportRecord& record);

}  // namespace tracequeue
