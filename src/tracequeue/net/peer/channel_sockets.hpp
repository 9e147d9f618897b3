#pragma once

#include <absl/container/flat_hash_map.h>

#include "tracequeue/net/peer/session.hpp"

namespace tracequeue {

/// The near end's sockets: one for the session, and one for each channel that is in use.
class ChannelSockets {
public:
    explicit ChannelSockets(const Endpoint& peer);

    UdpSocket& shared() { return shared_; }

    /// The channel's own, or the shared one if this host has no more.
    UdpSocket& to_send_on(const PeerChannel& channel, Time now);

    /// Whether the far end should hear from the channel's port, to learn it or to go on using it.
    [[nodiscard]] bool needs_knock(const PeerChannel& channel, Time now, bool came_on_shared) const;

    /// Ready when `receive` has something.
    [[nodiscard]] int descriptor() const { return poller_.get(); }
    void receive(const std::function<void(const Datagram&, bool is_on_shared)>& take);

    void close_idle(Time now);

    [[nodiscard]] std::uint64_t drops() const;
    /// The packets that had no port of their own.
    [[nodiscard]] std::uint64_t crowded() const { return crowded_; }

private:
    struct Own {
        std::unique_ptr<UdpSocket> socket;
        Time used;
    };

    void watch(UdpSocket& socket);

    Endpoint peer_;
    Descriptor poller_;
    UdpSocket shared_;
    absl::flat_hash_map<PeerChannel, Own> own_;
    Receiver receiver_{PeerSession::read_bytes};
    std::uint64_t closed_drops_ = 0;
    std::uint64_t crowded_ = 0;
};

}  // namespace tracequeue
