#include "tracequeue/transport/tcp/tcp.hpp"

#include "tracequeue/transport/connection_end.hpp"
#include "tracequeue/transport/tcp/sender.hpp"

namespace tracequeue {

std::unique_ptr<Transport> make_tcp(const ConnectionSetup& setup, Side side,
                                    const TransportSettings& settings, Random random,
                                    TransportRecord& record) {
    return std::make_unique<ConnectionEnd<TcpSender>>(setup, side, settings, random, record);
}

}  // namespace tracequeue
