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

ProbeSender::ProbeSender(UdpSocket socket, Probe identity, FlowNotice notice, bool offload)
    : socket_(std::move(socket)),
      next_(identity),
      notice_(std::move(notice)),
      offload_(offload),
      bytes_(batch_bytes) {
    socket_.forbid_fragments();
    socket_.set_traffic_class(static_cast<std::uint8_t>(notice_.dscp << 2U));
}

void ProbeSender::stamp(std::size_t index, std::uint8_t* place) const {
    Probe probe = next_;
    probe.sequence += index;
    write_probe(probe, std::span<std::uint8_t, probe_bytes>(place, probe_bytes));
}

ProbeSender::Outcome ProbeSender::send_apart(std::span<const std::uint32_t> payloads) {
    unsigned count = 0;
    for (std::size_t used = 0; count < payloads.size() && used + payloads[count] <= batch_bytes; ++count) {
        stamp(count, &bytes_[used]);
        pieces_[count] = {&bytes_[used], payloads[count]};
        messages_[count].msg_hdr.msg_iov = &pieces_[count];
        messages_[count].msg_hdr.msg_iovlen = 1;
        used += payloads[count];
    }
    const int sent = count == 1 ? (::send(socket_.descriptor(), bytes_.data(), payloads[0], 0) < 0 ? -1 : 1)
                                : ::sendmmsg(socket_.descriptor(), messages_.data(), count, 0);
    const Outcome outcome = sent < 0 ? Outcome{0, errno} : Outcome{static_cast<std::size_t>(sent), 0};
    for (const iovec& piece : std::span(pieces_).first(count)) {
        std::memset(piece.iov_base, 0, probe_bytes);
    }
    return outcome;
}

ProbeSender::Outcome ProbeSender::send_as_one(std::span<const std::uint32_t> payloads) {
    const std::uint32_t size = payloads.front();
    std::size_t count = 1;
    while (count < payloads.size() && payloads[count] == size && (count + 1) * size <= most_offloaded_bytes) {
        ++count;
    }
    if (count == 1) {
        return send_apart(payloads.first(1));
    }
    for (std::size_t i = 0; i < count; ++i) {
        stamp(i, &bytes_[i * size]);
    }
    iovec whole{bytes_.data(), count * size};
    const auto segment = static_cast<std::uint16_t>(size);
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof segment)> room{};
    const cmsghdr control{CMSG_LEN(sizeof segment), SOL_UDP, UDP_SEGMENT};
    std::memcpy(room.data(), &control, sizeof control);
    std::memcpy(room.data() + CMSG_LEN(0), &segment, sizeof segment);
    const msghdr message{nullptr, 0, &whole, 1, room.data(), room.size(), 0};
    const Outcome outcome =
        ::sendmsg(socket_.descriptor(), &message, 0) < 0 ? Outcome{0, errno} : Outcome{count, 0};
    for (std::size_t i = 0; i < count; ++i) {
        std::memset(&bytes_[i * size], 0, probe_bytes);
    }
    return outcome;
}

ProbeSender::Outcome ProbeSender::send(std::span<const std::uint32_t> payloads, Time wall_time) {
    next_.sent = wall_time;
    payloads = payloads.first(std::min(payloads.size(), largest_batch));
    const auto attempt = [&] { return offload_ ? send_as_one(payloads) : send_apart(payloads); };
    Outcome outcome = attempt();
    // An ICMP error about an earlier datagram fails one call, though nothing is wrong with this datagram.
    for (int again = 0; again < 3 && outcome.error != 0 && outcome.error != EAGAIN; ++again) {
        refusals_ += outcome.error == ECONNREFUSED ? 1 : 0;
        outcome = attempt();
    }
    next_.sequence += outcome.sent;
    return outcome;
}

void ProbeSender::rehearse(std::uint32_t payload) {
    // The kernel's MSG_PROBE, which the C library does not name.
    constexpr int only_probe_path = 0x10;
    ::send(socket_.descriptor(), bytes_.data(), payload, only_probe_path);
}

bool ProbeSender::notify(ProbeKind kind, Time wall_time) {
    const Bytes datagram =
        notice_datagram({kind, next_.sender, next_.flow, next_.sequence, wall_time}, notice_);
    for (int attempt = 0; attempt < 2; ++attempt) {
        if (::send(socket_.descriptor(), datagram.data(), datagram.size(), 0) >= 0) {
            return true;
        }
        // A sink may well have gone by the time that the closing notice is repeated.
        refusals_ += errno == ECONNREFUSED && kind != ProbeKind::closing ? 1 : 0;
    }
    return false;
}

}  // namespace tracequeue
