#pragma once

#include <functional>
#include <list>
#include <memory>
#include <vector>

#include <poll.h>

#include "tracequeue/core/time.hpp"
#include "tracequeue/net/io/descriptor.hpp"
#include "tracequeue/net/io/endpoint.hpp"

namespace tracequeue {

/// Joins each TCP connection that the command makes into the gateway namespace to one of the host's own.
/// The command's SYN is held until the host's connection stands, so a closed port is still refused.
class TcpProxy {
public:
    struct Gateway {
        std::function<Descriptor()> open_socket;  ///< A non-blocking TCP socket there.
        std::function<void(ByteView)> deliver;    ///< Hands it a frame.
    };

    struct Syn {
        Endpoint client;
        Endpoint dialled;
        Endpoint server;  ///< What the dialled address is to the host.
        Bytes frame;
    };

    explicit TcpProxy(Gateway gateway) : gateway_(std::move(gateway)) {}

    void take(Syn syn);

    /// Adds two entries for each connection. `serve` takes them back once they have been polled.
    void add_descriptors(std::vector<pollfd>& descriptors) const;
    void serve(std::span<const pollfd> descriptors);

    /// Whether data from the command waits to be passed on.
    [[nodiscard]] bool holds_data() const;

    /// Connections that failed for want of sockets or memory.
    [[nodiscard]] std::uint64_t failures() const { return failures_; }

private:
    /// One direction of a connection.
    struct Pipe {
        Bytes held;
        std::size_t passed = 0;
        bool ended = false;

        [[nodiscard]] bool wants_input() const { return held.empty() && !ended; }

        /// Returns false if a socket has failed.
        bool pump(int from, int to);
    };

    struct Connection {
        Syn syn;
        Time began;
        Descriptor outer{};
        std::shared_ptr<Descriptor> listener{};  ///< From when `outer` stands until `inner` is accepted.
        Descriptor inner{};
        Pipe up{};
        Pipe down{};
        bool is_over = false;
    };

    void finish_connecting(Connection& connection);
    std::shared_ptr<Descriptor> listener_for(const Endpoint& dialled);
    void accept_from(int listener, const Endpoint& dialled);
    static void relay(Connection& connection, const pollfd& outer, const pollfd& inner);

    Gateway gateway_;
    std::list<Connection> connections_;
    std::uint64_t failures_ = 0;
};

}  // namespace tracequeue
