#include "tracequeue/net/command/tcp_proxy.hpp"

#include <algorithm>
#include <array>

#include <netinet/tcp.h>

#include "tracequeue/net/io/clock.hpp"

namespace tracequeue {
namespace {

/// Linux gives up on a handshake a little sooner.
constexpr Time longest_handshake = std::chrono::seconds{140};

/// Closing it will then send a reset.
void abort_connection(const Descriptor& socket) {
    const linger at_once{1, 0};
    ::setsockopt(socket.get(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

}  // namespace

bool TcpProxy::Pipe::pump(int from, int to) {
    if (wants_input()) {
        std::array<std::uint8_t, 1U << 16U> buffer;
        const ssize_t got = ::recv(from, buffer.data(), buffer.size(), 0);
        if (got < 0) {
            return errno == EAGAIN;
        }
        held.assign(buffer.begin(), buffer.begin() + got);
        ended = got == 0;
        if (ended) {
            ::shutdown(to, SHUT_WR);
        }
    }
    if (!held.empty()) {
        const ssize_t taken = ::send(to, &held[passed], held.size() - passed, MSG_NOSIGNAL);
        if (taken < 0) {
            return errno == EAGAIN;
        }
        passed += static_cast<std::size_t>(taken);
        if (passed == held.size()) {
            held.clear();
            passed = 0;
        }
    }
    return true;
}

void TcpProxy::take(Syn syn) {
    const auto known = std::ranges::find_if(connections_, [&](const Connection& connection) {
        return !connection.inner.is_open() && connection.syn.client == syn.client &&
               connection.syn.dialled == syn.dialled;
    });
    if (known != connections_.end()) {
        if (known->listener) {
            gateway_.deliver(syn.frame);
        }
        return;
    }
    Descriptor outer(::socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    failures_ += outer.is_open() ? 0U : 1U;
    if (::connect(outer.get(), syn.server.address(), syn.server.length()) != 0 && errno != EINPROGRESS) {
        // Nobody listens in the gateway, so it refuses.
        gateway_.deliver(syn.frame);
        return;
    }
    set_option(outer.get(), IPPROTO_TCP, TCP_NODELAY, 1);
    connections_.push_back({std::move(syn), monotonic_now(), std::move(outer)});
}

std::shared_ptr<Descriptor> TcpProxy::listener_for(const Endpoint& dialled) {
    for (const Connection& connection : connections_) {
        if (connection.listener && connection.syn.dialled == dialled) {
            return connection.listener;
        }
    }
    Descriptor socket = gateway_.open_socket();
    set_option(socket.get(), SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(socket.get(), IPPROTO_TCP, TCP_NODELAY, 1);
    checked(::bind(socket.get(), dialled.address(), dialled.length()), "bind");
    checked(::listen(socket.get(), SOMAXCONN), "listen");
    return std::make_shared<Descriptor>(std::move(socket));
}

void TcpProxy::finish_connecting(Connection& connection) {
    const int error = get_option<int>(connection.outer.get(), SOL_SOCKET, SO_ERROR);
    try {
        // A server that has taken the connection may have reset it already.
        if (error == 0 || error == ECONNRESET || error == EPIPE) {
            connection.listener = listener_for(connection.syn.dialled);
        }
    } catch (const std::system_error&) {
        ++failures_;
    }
    connection.is_over = !connection.listener;
    gateway_.deliver(connection.syn.frame);
}

void TcpProxy::accept_from(int listener, const Endpoint& dialled) {
    Endpoint client;
    socklen_t length = sizeof client.storage;
    Descriptor inner(::accept4(listener, reinterpret_cast<sockaddr*>(&client.storage), &length,
                               SOCK_NONBLOCK | SOCK_CLOEXEC));
    const bool out_of_sockets = !inner.is_open() && errno != EAGAIN && errno != ECONNABORTED;
    for (Connection& connection : connections_) {
        if (connection.listener && connection.syn.dialled == dialled &&
            (out_of_sockets || (inner.is_open() && connection.syn.client == client))) {
            failures_ += out_of_sockets ? 1U : 0U;
            connection.is_over = out_of_sockets;
            connection.inner = std::move(inner);
            connection.listener.reset();
            return;
        }
    }
    abort_connection(inner);
}

void TcpProxy::relay(Connection& connection, const pollfd& outer, const pollfd& inner) {
    if (outer.revents == 0 && inner.revents == 0) {
        return;
    }
    const bool up_works = connection.up.pump(connection.inner.get(), connection.outer.get());
    const bool down_works = connection.down.pump(connection.outer.get(), connection.inner.get());
    if (!up_works || !down_works) {
        abort_connection(connection.inner);
        abort_connection(connection.outer);
    }
    connection.is_over = !up_works || !down_works || (connection.up.ended && connection.down.ended);
}

void TcpProxy::add_descriptors(std::vector<pollfd>& descriptors) const {
    const auto watch = [&](const Descriptor& socket, bool input, bool output) {
        // Without events, a socket that has hung up would still wake the poll.
        descriptors.push_back({input || output ? socket.get() : -1,
                               static_cast<short>((input ? POLLIN : 0) | (output ? POLLOUT : 0)), 0});
    };
    for (const Connection& connection : connections_) {
        if (connection.inner.is_open()) {
            watch(connection.outer, connection.down.wants_input(), !connection.up.held.empty());
            watch(connection.inner, connection.up.wants_input(), !connection.down.held.empty());
        } else {
            const bool is_connected = connection.listener != nullptr;
            watch(connection.outer, false, !is_connected);
            watch(is_connected ? *connection.listener : connection.inner, is_connected, false);
        }
    }
}

void TcpProxy::serve(std::span<const pollfd> descriptors) {
    const Time now = monotonic_now();
    for (auto connection = connections_.begin(); descriptors.size() >= 2; ++connection) {
        if (connection->inner.is_open()) {
            relay(*connection, descriptors[0], descriptors[1]);
        } else if (connection->listener && descriptors[1].revents != 0) {
            accept_from(connection->listener->get(), connection->syn.dialled);
        } else if (!connection->listener && descriptors[0].revents != 0) {
            finish_connecting(*connection);
        } else if (now - connection->began > longest_handshake) {
            connection->is_over = true;
        }
        descriptors = descriptors.subspan(2);
    }
    connections_.remove_if([](const Connection& connection) { return connection.is_over; });
}

bool TcpProxy::holds_data() const {
    return std::ranges::any_of(connections_, [](const Connection& connection) {
        return connection.inner.is_open() && !connection.up.ended;
    });
}

}  // namespace tracequeue
