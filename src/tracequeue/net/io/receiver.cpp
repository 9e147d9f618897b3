#include "tracequeue/net/io/receiver.hpp"

#include <algorithm>
#include <cerrno>

#include <linux/errqueue.h>

namespace tracequeue {
namespace {

template <typename Value>
Value value_of(const cmsghdr* control) {
    return structure_in<Value>({CMSG_DATA(control), sizeof(Value)});
}

}  // namespace

Receiver::Receiver(std::size_t kept_bytes)
    : kept_bytes_(kept_bytes), bytes_(std::make_unique_for_overwrite<std::uint8_t[]>(batch * kept_bytes)) {}

void Receiver::prepare(std::size_t index) {
    Slot& slot = slots_[index];
    slot.room = {&bytes_[index * kept_bytes_], kept_bytes_};
    datagrams_[index] = {};
    msghdr& message = messages_[index].msg_hdr;
    message.msg_name = &datagrams_[index].from.storage;
    message.msg_namelen = sizeof(Endpoint::storage);
    message.msg_iov = &slot.room;
    message.msg_iovlen = 1;
    message.msg_control = slot.control.data();
    message.msg_controllen = slot.control.size();
}

void Receiver::read_control(msghdr& message, Datagram& datagram) const {
    for (cmsghdr* control = CMSG_FIRSTHDR(&message); control != nullptr;
         control = CMSG_NXTHDR(&message, control)) {
        const auto is = [control](int level, int type) {
            return control->cmsg_level == level && control->cmsg_type == type;
        };
        if (is(SOL_SOCKET, SCM_TIMESTAMPNS)) {
            const auto stamp = value_of<timespec>(control);
            datagram.arrived = stamps_.to_monotonic(std::chrono::seconds{stamp.tv_sec} + Time{stamp.tv_nsec});
        } else if (is(SOL_SOCKET, SO_RXQ_OVFL)) {
            datagram.drops_before = value_of<std::uint32_t>(control);
        } else if (is(IPPROTO_IP, IP_TOS)) {
            datagram.traffic_class = value_of<std::uint8_t>(control);
        } else if (is(IPPROTO_IPV6, IPV6_TCLASS)) {
            datagram.traffic_class = static_cast<std::uint8_t>(value_of<int>(control));
        } else if (is(IPPROTO_IP, IP_TTL) || is(IPPROTO_IPV6, IPV6_HOPLIMIT)) {
            datagram.ttl = static_cast<std::uint8_t>(value_of<int>(control));
        } else if (is(IPPROTO_IP, IP_PKTINFO)) {
            datagram.to = Endpoint::ipv4(ntohl(value_of<in_pktinfo>(control).ipi_addr.s_addr), 0);
        } else if (is(IPPROTO_IPV6, IPV6_PKTINFO)) {
            datagram.to = {{AF_INET6, 0, 0, value_of<in6_pktinfo>(control).ipi6_addr, 0}};
        } else if (is(IPPROTO_IP, IP_RECVERR) || is(IPPROTO_IPV6, IPV6_RECVERR)) {
            datagram.report = static_cast<int>(value_of<sock_extended_err>(control).ee_errno);
        }
    }
}

std::span<const Datagram> Receiver::receive_reports(const UdpSocket& socket) {
    const std::span<const Datagram> reports = read(socket, MSG_ERRQUEUE);
    if (reports.empty()) {
        // An error whose report found the buffer full keeps the socket ready until somebody asks for it.
        get_option<int>(socket.descriptor(), SOL_SOCKET, SO_ERROR);
    }
    return reports;
}

std::span<const Datagram> Receiver::read(const UdpSocket& socket, int flags) {
    for (std::size_t i = 0; i < used_; ++i) {
        prepare(i);
    }
    const auto attempt = [&] {
        return ::recvmmsg(socket.descriptor(), messages_.data(), batch, flags | MSG_DONTWAIT | MSG_TRUNC,
                          nullptr);
    };
    int count = attempt();
    if (count < 0 && errno != EAGAIN) {
        // An ICMP error fails one call, whatever is waiting.
        count = attempt();
    }
    used_ = static_cast<std::size_t>(std::max(count, 0));
    if (count <= 0) {
        return {};
    }
    stamps_.refresh();
    const Time now = monotonic_now();
    for (std::size_t i = 0; i < used_; ++i) {
        Datagram& datagram = datagrams_[i];
        datagram.size = messages_[i].msg_len;
        datagram.bytes = {&bytes_[i * kept_bytes_], std::min<std::size_t>(datagram.size, kept_bytes_)};
        datagram.arrived = now;
        read_control(messages_[i].msg_hdr, datagram);
        // A stamp from before the wall clock was set back would lie in the future.
        datagram.arrived = std::min(datagram.arrived, now);
    }
    return {datagrams_.data(), used_};
}

}  // namespace tracequeue
