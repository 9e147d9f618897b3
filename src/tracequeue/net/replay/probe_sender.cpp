#include "tracequeue/net/replay/probe_sender.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>

#include <netinet/udp.h>

namespace tracequeue {
namespace {

/// Holds the largest datagram.
constexpr std::size_t batch_bytes = 1U << 16U;
constexpr std::size_t most_offloaded_bytes = 65'000;

}  // namespace

ProbeSender::ProbeSender(std::vector<UdpSocket> sockets, Probe identity, FlowNotice notice, Mode mode)
    : sockets_(std::move(sockets)),
      next_(identity),
      notice_(std::move(notice)),
      mode_(mode),
      bytes_(batch_bytes) {
    for (UdpSocket& one : sockets_) {
        one.forbid_fragments();
        one.set_traffic_class(static_cast<std::uint8_t>(notice_.dscp << 2U));
        WireField{0, 2}.put(ports_.emplace_back(), one.local().port());
        WireField{2, 2}.put(ports_.back(), one.peer().port());
    }
}

void ProbeSender::report_departures(bool wanted) {
    for (UdpSocket& one : sockets_) {
        one.report_departures(wanted);
    }
}

std::uint64_t ProbeSender::queued_bytes() const {
    std::uint64_t bytes = 0;
    for (const UdpSocket& one : sockets_) {
        bytes += one.queued_bytes();
    }
    return bytes;
}

void ProbeSender::write_header(std::size_t index, std::span<std::uint8_t> payload) const {
    Probe probe = next_;
    probe.sequence += index;
    if (mode_.stamp) {
        write_stamp_probe({static_cast<std::uint32_t>(probe.sequence), ntp_timestamp(probe.sent),
                           stamp_session_of(probe.sender, probe.flow)},
                          payload);
    } else {
        write_probe(probe, payload.first<probe_bytes>());
    }
}

std::optional<std::uint64_t> ProbeSender::probe_in(ByteView packet, std::size_t port) const {
    const auto near = static_cast<std::int64_t>(next_.sequence);
    // The headers before UDP's depend on the interface, so the ports are searched for.
    const auto from_ports = [&ports = ports_[port]](ByteView bytes) {
        return ByteView(std::search(bytes.begin(), bytes.end(), ports.begin(), ports.end()), bytes.end());
    };
    for (ByteView udp = from_ports(packet); !udp.empty(); udp = from_ports(udp.subspan(1))) {
        const ByteView payload = udp.subspan(std::min<std::size_t>(udp_header_bytes, udp.size()));
        if (const auto stamp = read_stamp_probe(payload);
            mode_.stamp && stamp && stamp->session == stamp_session_of(next_.sender, next_.flow)) {
            return static_cast<std::uint64_t>(unwrap(stamp->sequence, stamp_sequence_bits, near));
        }
        if (const auto message = read_probe(payload);
            message && message->probe.kind == ProbeKind::data && message->probe.sender == next_.sender) {
            return static_cast<std::uint64_t>(unwrap(message->probe.sequence, probe_sequence_bits, near));
        }
    }
    return std::nullopt;
}

/// Sends the batch's first `count` datagrams, and returns how many the kernel took, or -1.
int ProbeSender::hand_over(unsigned count) {
    const std::size_t first_size = pieces_.front().iov_len;
    if (count == 1) {
        return ::send(socket().descriptor(), bytes_.data(), first_size, 0) < 0 ? -1 : 1;
    }
    if (!mode_.offload) {
        return ::sendmmsg(socket().descriptor(), messages_.data(), count, 0);
    }
    iovec whole{bytes_.data(), count * first_size};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(std::uint16_t))> room{};
    write_control(room, SOL_UDP, UDP_SEGMENT, static_cast<std::uint16_t>(first_size));
    const msghdr message{nullptr, 0, &whole, 1, room.data(), room.size(), 0};
    return ::sendmsg(socket().descriptor(), &message, 0) < 0 ? -1 : static_cast<int>(count);
}

ProbeSender::Outcome ProbeSender::send_datagrams(std::span<const std::uint32_t> payloads) {
    unsigned count = 0;
    std::size_t used = 0;
    const auto fits = [&](std::uint32_t size) {
        return mode_.offload && count > 0 ? size == payloads.front() && used + size <= most_offloaded_bytes
                                          : used + size <= batch_bytes;
    };
    for (; count < payloads.size() && fits(payloads[count]); ++count) {
        write_header(count, {&bytes_[used], payloads[count]});
        pieces_[count] = {&bytes_[used], payloads[count]};
        messages_[count].msg_hdr.msg_iov = &pieces_[count];
        messages_[count].msg_hdr.msg_iovlen = 1;
        used += payloads[count];
    }
    const int sent = hand_over(count);
    Outcome outcome = sent < 0 ? Outcome{0, errno} : Outcome{static_cast<std::size_t>(sent), 0};
    for (const auto& [payload, size] : std::span(pieces_).first(count)) {
        std::memset(payload, 0, mode_.stamp ? std::min<std::size_t>(size, stamp_head_bytes) : probe_bytes);
    }
    return outcome;
}

void ProbeSender::use_xdp(XdpSocket& xdp, ByteView hardware_addresses) {
    xdp_ = {&xdp,
            {socket().local(), socket().peer(), static_cast<std::uint8_t>(notice_.dscp << 2U),
             hardware_addresses}};
}

ProbeSender::Outcome ProbeSender::send_frames(std::span<const std::uint32_t> payloads, const XdpWay& xdp) {
    const UdpHeaders& headers = xdp.headers;
    std::size_t count = 0;
    for (; count < payloads.size(); ++count) {
        const std::span frame = xdp.socket->add(static_cast<std::uint32_t>(headers.size()) + payloads[count]);
        if (frame.empty()) {
            break;
        }
        write_header(count, frame.subspan(headers.size()));
        headers.write(frame, probe_bytes);
    }
    return count == 0 ? Outcome{0, EAGAIN} : Outcome{count, 0, xdp.socket->flush()};
}

ProbeSender::Outcome ProbeSender::send(std::span<const std::uint32_t> payloads, Time wall_time) {
    next_.sent = wall_time;
    payloads = payloads.first(std::min(payloads.size(), largest_batch));
    const auto attempt = [&] { return xdp_ ? send_frames(payloads, *xdp_) : send_datagrams(payloads); };
    Outcome outcome = attempt();
    for (int again = 0; again < 3 && is_worth_repeating(outcome.error); ++again) {
        outcome = attempt();
    }
    next_.sequence += outcome.sent;
    return outcome;
}

void ProbeSender::rehearse(std::uint32_t payload) {
    // The kernel's MSG_PROBE, which the C library does not name.
    constexpr int only_probe_path = 0x10;
    if (!xdp_) {
        ::send(socket().descriptor(), bytes_.data(), payload, only_probe_path);
    }
}

bool ProbeSender::notify(ProbeKind kind, Time wall_time, std::vector<HeldProbe> held) {
    notice_.held = std::move(held);
    return socket().send(
               notice_datagram({kind, next_.sender, next_.flow, next_.sequence, wall_time}, notice_)) == 0;
}

bool ProbeSender::send_check(const StampProbe& check) {
    Bytes payload(stamp_bytes);
    write_stamp_probe(check, payload);
    return socket().send(payload) == 0;
}

}  // namespace tracequeue
