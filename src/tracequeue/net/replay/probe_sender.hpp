#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include <sys/socket.h>

#include "tracequeue/net/io/udp_frame.hpp"
#include "tracequeue/net/io/udp_socket.hpp"
#include "tracequeue/net/io/xdp_socket.hpp"
#include "tracequeue/net/probe/probe.hpp"
#include "tracequeue/net/probe/stamp.hpp"

namespace tracequeue {

/// The STAMP session of a sender's flow. It is never 0.
constexpr std::uint16_t stamp_session_of(std::uint32_t sender, std::size_t flow) {
    return static_cast<std::uint16_t>(1 + sender % 65'000 + flow);
}

/// Sends one flow's probes. Only a datagram that the kernel takes uses up a sequence number.
class ProbeSender {
public:
    static constexpr std::size_t largest_batch = 64;

    struct Outcome {
        std::size_t sent = 0;
        int error = 0;                         ///< Why the first datagram was not sent, if none was.
        std::vector<std::uint32_t> dropped{};  ///< Those that the driver dropped at once, with AF_XDP.
    };

    struct Mode {
        bool offload = false;  ///< The kernel gets runs of equal datagrams as one.
        bool stamp = false;    ///< The probes are STAMP's, for a reflector, instead of a sink's.
    };

    /// `identity` gives the sender and the flow. Its conversations take the sockets in turn.
    ProbeSender(std::vector<UdpSocket> sockets, Probe identity, FlowNotice notice, Mode mode);

    ProbeSender(ProbeSender&&) = default;

    /// From now on probes go through `xdp`, which must outlive the sender. Notices keep the socket's way.
    void use_xdp(XdpSocket& xdp, ByteView hardware_addresses);

    /// Sends the first few, or all, of these payloads without blocking.
    Outcome send(std::span<const std::uint32_t> payloads, Time wall_time);

    /// Goes part of the way through the kernel and sends nothing, so that the next send finds its code in the
    /// caches. After a pause, that halves the spread of its latency.
    void rehearse(std::uint32_t payload);

    // Both return whether the kernel took it.
    bool notify(ProbeKind kind, Time wall_time, std::vector<HeldProbe> held = {});
    bool send_check(const StampProbe& check);

    /// What later notices say of this host's own queue.
    void set_held_counts(std::uint64_t dropped, std::uint64_t delayed) {
        notice_.dropped = dropped;
        notice_.delayed = delayed;
    }
    [[nodiscard]] std::size_t held_per_notice(std::size_t largest_payload) const {
        return held_probes_that_fit(notice_.name, largest_payload);
    }

    /// The number of this flow's data probe in a packet that has all its headers, if it is one.
    [[nodiscard]] std::optional<std::uint64_t> probe_in(ByteView packet, std::size_t port) const;

    void take_port_of(std::uint32_t conversation) { port_ = conversation % sockets_.size(); }
    [[nodiscard]] bool is_on_port_of(std::uint32_t conversation) const {
        return sockets_.size() == 1 || port_ == conversation % sockets_.size();
    }

    void report_departures(bool wanted);
    /// The memory taken by datagrams that were sent and are still in this host.
    [[nodiscard]] std::uint64_t queued_bytes() const;

    /// The one that it sends on now.
    [[nodiscard]] const UdpSocket& socket() const { return sockets_[port_]; }
    [[nodiscard]] const std::vector<UdpSocket>& sockets() const { return sockets_; }
    [[nodiscard]] std::uint64_t sent() const { return next_.sequence; }
    [[nodiscard]] bool offloads() const { return mode_.offload; }

private:
    struct XdpWay {
        XdpSocket* socket;
        UdpHeaders headers;
    };

    Outcome send_datagrams(std::span<const std::uint32_t> payloads);
    int hand_over(unsigned count);
    Outcome send_frames(std::span<const std::uint32_t> payloads, const XdpWay& xdp);
    void write_header(std::size_t index, std::span<std::uint8_t> payload) const;

    std::vector<UdpSocket> sockets_;
    std::size_t port_ = 0;
    Probe next_;
    FlowNotice notice_;
    Mode mode_;
    std::vector<std::array<std::uint8_t, 4>> ports_;  ///< As each socket's UDP header begins.
    Bytes bytes_;                                     ///< Zeros but for the headers of the batch under way.
    std::vector<iovec> pieces_{largest_batch};
    std::vector<mmsghdr> messages_{largest_batch};
    std::optional<XdpWay> xdp_;
};

}  // namespace tracequeue
