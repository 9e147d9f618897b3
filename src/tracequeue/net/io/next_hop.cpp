#include "tracequeue/net/io/next_hop.hpp"

#include <linux/rtnetlink.h>

#include "tracequeue/net/io/netlink.hpp"

namespace tracequeue {

NextHop::NextHop(const Endpoint& destination) {
    const ByteView host = destination.host_bytes();
    rtmsg wanted{};
    wanted.rtm_family = destination.is_ipv6() ? AF_INET6 : AF_INET;
    wanted.rtm_dst_len = static_cast<std::uint8_t>(8 * host.size());
    NetlinkRequest request(RTM_GETROUTE, 0, wanted);
    request.begin(RTA_DST).append(host).end();
    if (destination.is_ipv6() && destination.storage.sin6_scope_id != 0) {
        request.put(RTA_OIF, destination.storage.sin6_scope_id);
    }
    for (const auto& [route, attributes] : Netlink().ask<rtmsg>(request, "cannot read a route")) {
        interface_ = structure_in<int>(netlink_attribute(attributes, RTA_OIF));
        // A router of the other family follows the family's number.
        const ByteView via = netlink_attribute(attributes, RTA_VIA);
        const ByteView router =
            via.empty() ? netlink_attribute(attributes, RTA_GATEWAY) : via.subspan(sizeof(sa_family_t));
        const ByteView next = router.empty() ? host : router;
        address_.assign(next.begin(), next.end());
    }
}

Bytes NextHop::hardware_address() const {
    for (const auto& [neighbour, attributes] :
         Netlink().ask<ndmsg>({RTM_GETNEIGH, NLM_F_DUMP, ndmsg{}}, "cannot read the neighbours")) {
        if (neighbour.ndm_ifindex == interface_ &&
            std::ranges::equal(netlink_attribute(attributes, NDA_DST), address_)) {
            const ByteView found = netlink_attribute(attributes, NDA_LLADDR);
            return {found.begin(), found.end()};
        }
    }
    return {};
}

}  // namespace tracequeue
