#include "tracequeue/net/peer/channel_sockets.hpp"

#include <sys/epoll.h>
#include <sys/resource.h>

namespace tracequeue {

ChannelSockets::ChannelSockets(const Endpoint& peer)
    : peer_(peer),
      poller_(checked(::epoll_create1(EPOLL_CLOEXEC), "cannot watch sockets")),
      shared_(UdpSocket::connected_to(peer)) {
    if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        ::setrlimit(RLIMIT_NOFILE, &files);
    }
    // The table of descriptors grows now, since that stalls a process with threads for milliseconds.
    for (const int highest : {32'000, 4000}) {
        const Descriptor spare(::fcntl(poller_.get(), F_DUPFD_CLOEXEC, highest));
    }
    watch(shared_);
}

void ChannelSockets::watch(UdpSocket& socket) {
    socket.report_errors();
    epoll_event event{EPOLLIN, {&socket}};
    checked(::epoll_ctl(poller_.get(), EPOLL_CTL_ADD, socket.descriptor(), &event), "cannot watch a socket");
}

UdpSocket& ChannelSockets::to_send_on(const PeerChannel& channel, Time now) {
    const auto [place, is_new] = own_.try_emplace(channel);
    Own& own = place->second;
    own.used = now;
    try {
        if (is_new) {
            auto socket = std::make_unique<UdpSocket>(UdpSocket::connected_to(peer_));
            watch(*socket);
            own.socket = std::move(socket);
        }
    } catch (const std::runtime_error&) {
        // Out of ports or descriptors.
    }
    crowded_ += own.socket ? 0U : 1U;
    return own.socket ? *own.socket : shared_;
}

bool ChannelSockets::needs_knock(const PeerChannel& channel, Time now, bool came_on_shared) const {
    const auto own = own_.find(channel);
    const Time interval = came_on_shared ? std::chrono::milliseconds{100} : PeerSession::port_lifetime / 3;
    return own == own_.end() || (own->second.socket && now - own->second.used > interval);
}

void ChannelSockets::receive(const std::function<void(const Datagram&, bool)>& take) {
    std::array<epoll_event, 64> events{};
    const int ready = ::epoll_wait(poller_.get(), events.data(), events.size(), 0);
    for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(std::max(ready, 0)))) {
        const auto* socket = static_cast<const UdpSocket*>(event.data.ptr);
        for (const Datagram& datagram : receiver_.receive(*socket)) {
            take(datagram, socket == &shared_);
        }
        if ((event.events & EPOLLERR) != 0) {
            receiver_.receive_reports(*socket);
        }
    }
}

void ChannelSockets::close_idle(Time now) {
    absl::erase_if(own_, [&](const auto& entry) {
        const Own& own = entry.second;
        const bool is_idle = now - own.used > 2 * PeerSession::port_lifetime;
        closed_drops_ += is_idle && own.socket ? own.socket->drops() : 0;
        return is_idle;
    });
}

std::uint64_t ChannelSockets::drops() const {
    std::uint64_t drops = closed_drops_ + shared_.drops();
    for (const auto& [channel, own] : own_) {
        drops += own.socket ? own.socket->drops() : 0;
    }
    return drops;
}

}  // namespace tracequeue
