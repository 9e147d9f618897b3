#pragma once

#include <functional>
#include <vector>

#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// What the two ends of one connection say to each other. It writes messages to a transport, is told of
/// deliveries, and knows nothing of packets.
class Application {
public:
    virtual ~Application() = default;

    /// Lets one side write or close: at the start, after each packet that reaches it, and at the time that
    /// this returns, unless that is `never`.
    virtual Time run(Side side, Time now, Transport& transport) = 0;

    /// So many more bytes have reached a side, in order. Adds the transfers that they complete to `finished`.
    /// Returns whether other connections may have waited for them.
    virtual bool on_delivery(Side side, Time now, std::uint64_t bytes,
                             std::vector<TransferRecord>& finished) = 0;

    /// Each side has all that the other had to say.
    [[nodiscard]] virtual bool is_finished() const = 0;

    /// All that a side will write.
    [[nodiscard]] virtual std::uint64_t bytes_from(Side side) const = 0;

    /// The transfers that began in a time, or should have, and are not complete, by the Side that has their
    /// data.
    [[nodiscard]] virtual std::array<std::uint64_t, 2> unfinished(Time from, Time until) const = 0;

    /// Its host sets this. It has the client run at a time, after something on another connection.
    std::function<void(Time)> wake_client;
};

/// A connection as a workload opens it.
struct NewConnection {
    ConnectionSetup setup;
    std::unique_ptr<Application> application;
    std::uint64_t number = 0;  ///< Within its copy. It does not depend on what the network does.
};

}  // namespace tracequeue
