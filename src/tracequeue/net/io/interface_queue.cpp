#include "tracequeue/net/io/interface_queue.hpp"

#include <array>

#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <net/if_arp.h>

namespace tracequeue {
namespace {

constexpr std::array<std::string_view, 5> disciplines_that_cut{"tbf", "cake", "netem", "taprio", "dualpi2"};
constexpr std::array<std::string_view, 8> disciplines_that_shape{"tbf",  "htb",   "hfsc", "cbq",
                                                                 "cake", "netem", "cbs",  "taprio"};
constexpr std::array<std::string_view, 7> disciplines_that_refuse{"pfifo", "bfifo", "pfifo_fast", "mq",
                                                                  "prio",  "tbf",   "htb"};

void read_link(const Netlink& netlink, InterfaceQueue& queue) {
    ifinfomsg wanted{};
    wanted.ifi_index = queue.index;
    for (const auto& [link, attributes] :
         netlink.ask<ifinfomsg>({RTM_GETLINK, 0, wanted}, "cannot read an interface")) {
        queue.name = netlink_text(attributes, IFLA_IFNAME);
        if (link.ifi_type == ARPHRD_ETHER) {
            const ByteView address = netlink_attribute(attributes, IFLA_ADDRESS);
            queue.ethernet_address.assign(address.begin(), address.end());
        }
        queue.is_direct =
            (link.ifi_flags & IFF_LOOPBACK) != 0 ||
            netlink_text(netlink_attribute(attributes, IFLA_LINKINFO), IFLA_INFO_KIND) == "veth";
        queue.device_drops =
            structure_in<rtnl_link_stats64>(netlink_attribute(attributes, IFLA_STATS64)).tx_dropped;
    }
}

void read_disciplines(const Netlink& netlink, InterfaceQueue& queue) {
    queue.drops_silently = false;
    for (const auto& [discipline, attributes] :
         netlink.ask<tcmsg>({RTM_GETQDISC, NLM_F_DUMP, tcmsg{}}, "cannot read the queueing disciplines")) {
        if (discipline.tcm_ifindex != queue.index) {
            continue;
        }
        const std::string kind = netlink_text(attributes, TCA_KIND);
        queue.is_direct = queue.is_direct && kind == "noqueue";
        queue.cuts_batches = queue.cuts_batches || std::ranges::count(disciplines_that_cut, kind) > 0;
        queue.shapes = queue.shapes || std::ranges::count(disciplines_that_shape, kind) > 0;
        queue.drops_silently = queue.drops_silently || std::ranges::count(disciplines_that_refuse, kind) == 0;
        if (discipline.tcm_parent == TC_H_ROOT) {
            const auto counts = structure_in<tc_stats>(netlink_attribute(attributes, TCA_STATS));
            queue.drops = counts.drops;
            queue.throttles = counts.overlimits;
        }
    }
}

}  // namespace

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
        interface = structure_in<int>(netlink_attribute(attributes, RTA_OIF));
        // A router of the other family follows the family's number.
        const ByteView via = netlink_attribute(attributes, RTA_VIA);
        const ByteView router =
            via.empty() ? netlink_attribute(attributes, RTA_GATEWAY) : via.subspan(sizeof(sa_family_t));
        const ByteView next = router.empty() ? host : router;
        address.assign(next.begin(), next.end());
    }
}

InterfaceQueue interface_queue(const Netlink& netlink, int index) {
    try {
        InterfaceQueue queue{index};
        read_link(netlink, queue);
        read_disciplines(netlink, queue);
        return queue;
    } catch (const std::system_error&) {
        return {};
    }
}

InterfaceQueue interface_queue(int index) {
    try {
        return interface_queue(Netlink(), index);
    } catch (const std::system_error&) {
        return {};
    }
}

InterfaceQueue interface_queue_toward(const Endpoint& destination) {
    try {
        return interface_queue(NextHop(destination).interface);
    } catch (const std::system_error&) {
        return {};
    }
}

}  // namespace tracequeue
