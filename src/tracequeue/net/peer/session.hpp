#pragma once

#include "tracequeue/net/io/receiver.hpp"
#include "tracequeue/net/peer/end_log.hpp"
#include "tracequeue/net/peer/greeting.hpp"

namespace tracequeue {

enum class PeerEnd : std::uint8_t { near, far };

/// One end's datagrams in a session: it numbers and signs those that go, takes each of the peer's once, and
/// logs both.
class PeerSession {
public:
    /// An end gives up on a peer that is silent for so long.
    static constexpr Time patience = std::chrono::seconds{4};
    /// The far end uses a channel's port for so long after it has heard from there.
    static constexpr Time port_lifetime = std::chrono::seconds{10};
    /// As much of a datagram as is signed and read. The rest is padding.
    static constexpr std::size_t read_bytes = 1200;

    /// `overhead` is what a frame has beyond its UDP payload.
    PeerSession(const Digest& key, PeerEnd end, std::uint32_t overhead);

    /// Sets the run's time zero, before anything is sent.
    void start_at(Time start);

    /// The datagram for a message, in a frame of `sent.size` if it fits. It is valid until the next call.
    ByteView seal(PeerMessage& message, const EndLog::Sent& sent);

    /// This host did not send the last one, so it is not the path's loss.
    void withdraw(std::uint64_t& count);

    /// Nothing if the datagram is not the peer's, or has come before. A segment's `sent` and `echo` are set
    /// for its transport.
    std::optional<PeerMessage> unseal(const Datagram& datagram);

    [[nodiscard]] Time now() const { return monotonic_now() - log.start; }
    [[nodiscard]] bool is_silent() const { return monotonic_now() - heard_at_ > patience; }
    [[nodiscard]] bool is_full() const {
        return std::max(log.sent.size(), log.arrived.size()) >= EndLog::most_datagrams;
    }
    [[nodiscard]] std::uint64_t traffic_arrived() const { return traffic_arrived_; }

    EndLog log;

private:
    Digest own_key_;
    Digest peers_key_;
    std::uint32_t overhead_;
    Bytes datagram_;
    Time heard_at_ = monotonic_now();
    std::uint64_t traffic_arrived_ = 0;
};

}  // namespace tracequeue
