#include "tracequeue/net/replay/xdp_route.hpp"

#include <fmt/core.h>
#include <linux/rtnetlink.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/clock.hpp"

namespace tracequeue {
namespace {

[[noreturn]] void refuse_xdp(std::string_view interface, std::string_view cause_and_remedy) {
    throw InputError(fmt::format("--xdp cannot send on {}: {}", printable(interface), cause_and_remedy));
}

XdpSocket open_xdp(const InterfaceQueue& interface) {
    if (interface.ethernet_address.empty()) {
        refuse_xdp(interface.name, "it is not an Ethernet interface; leave --xdp out");
    }
    try {
        return XdpSocket(interface.index);
    } catch (const std::system_error& error) {
        const int cause = error.code().value();
        refuse_xdp(interface.name, fmt::format("{}; {}leave --xdp out", error.what(),
                                               cause == EPERM   ? "run as root or with CAP_NET_RAW, or "
                                               : cause == EBUSY ? "end the other program that has it, or "
                                                                : ""));
    }
}

/// Nothing while the kernel has not found it.
Bytes hardware_address_of(const NextHop& hop) {
    for (const auto& [neighbour, attributes] :
         Netlink().ask<ndmsg>({RTM_GETNEIGH, NLM_F_DUMP, ndmsg{}}, "cannot read the neighbours")) {
        if (neighbour.ndm_ifindex == hop.interface &&
            std::ranges::equal(netlink_attribute(attributes, NDA_DST), hop.address)) {
            const ByteView found = netlink_attribute(attributes, NDA_LLADDR);
            return {found.begin(), found.end()};
        }
    }
    return {};
}

}  // namespace

XdpRoute::XdpRoute(const Endpoint& to)
    : next_hop_(to), interface_(interface_queue(next_hop_.interface)), socket_(open_xdp(interface_)) {}

Bytes XdpRoute::hardware_addresses() const {
    const Time give_up = monotonic_now() + std::chrono::seconds{2};
    Bytes both = hardware_address_of(next_hop_);
    for (; both.size() != interface_.ethernet_address.size(); both = hardware_address_of(next_hop_)) {
        stop_if_interrupted();
        if (monotonic_now() > give_up) {
            refuse_xdp(interface_.name,
                       "the next hop's hardware address is not known; ping the destination first");
        }
        sleep_on({}, std::chrono::milliseconds{10});
    }
    std::ranges::copy(interface_.ethernet_address, std::back_inserter(both));
    return both;
}

}  // namespace tracequeue
