#include "tracequeue/net/command/links.hpp"

#include <array>

#include <linux/ethtool.h>
#include <linux/ip.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <linux/veth.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/ioctl.h>

#include "tracequeue/net/io/clock.hpp"

namespace tracequeue {
namespace {

constexpr std::array<std::uint8_t, 6> shared_ethernet_address{0x02, 't', 'q', 0, 0, 1};
constexpr int create_new = NLM_F_CREATE | NLM_F_EXCL;

ifinfomsg link_header(int interface, unsigned flags = 0, unsigned changed_flags = 0) {
    return {AF_UNSPEC, 0, 0, interface, flags, changed_flags};
}

NetlinkRequest new_route(Prefix to, unsigned char table, unsigned char scope, unsigned char type,
                         int interface) {
    NetlinkRequest request(RTM_NEWROUTE, create_new,
                           rtmsg{AF_INET, to.length, 0, 0, table, RTPROT_STATIC, scope, type, 0});
    return request.put(RTA_DST, htonl(to.address)).put(RTA_OIF, interface);
}

}  // namespace

void add_cable(const Netlink& netlink, const std::string& name, const Netlink& peer_side,
               const std::string& peer_name) {
    constexpr const char* failure = "cannot make a veth pair";
    const Descriptor peer_namespace(checked(::ioctl(peer_side.descriptor(), SIOCGSKNS), failure));
    NetlinkRequest request(RTM_NEWLINK, create_new, link_header(0, IFF_NOARP, IFF_NOARP | IFF_MULTICAST));
    request.put_text(IFLA_IFNAME, name).put(IFLA_ADDRESS, shared_ethernet_address);
    request.begin(IFLA_LINKINFO).put_text(IFLA_INFO_KIND, "veth").begin(IFLA_INFO_DATA);
    request.begin(VETH_INFO_PEER).append(bytes_of_structure(link_header(0)));
    request.put_text(IFLA_IFNAME, peer_name).put(IFLA_NET_NS_FD, peer_namespace.get()).end().end().end();
    netlink.exchange({request}, failure);
}

int bring_up(const Netlink& netlink, const std::string& name) {
    constexpr const char* failure = "cannot bring an interface up";
    NetlinkRequest query(RTM_GETLINK, 0, link_header(0));
    const int interface =
        netlink.ask<ifinfomsg>(query.put_text(IFLA_IFNAME, name), failure).at(0).header.ifi_index;
    netlink.exchange({{RTM_NEWLINK, 0, link_header(interface, IFF_UP, IFF_UP)}}, failure);
    return interface;
}

void wait_for_carrier(const Netlink& netlink, int interface) {
    const auto is_running = [&] {
        const auto links =
            netlink.ask<ifinfomsg>({RTM_GETLINK, 0, link_header(interface)}, "cannot read an interface");
        return (links.at(0).header.ifi_flags & IFF_RUNNING) != 0;
    };
    for (const Time give_up = monotonic_now() + std::chrono::seconds{2};
         !is_running() && monotonic_now() < give_up;) {
        sleep_on({}, std::chrono::milliseconds{1});
    }
}

void remove_interface(const Netlink& netlink, int interface) {
    netlink.exchange({{RTM_DELLINK, 0, link_header(interface)}}, "cannot remove an interface");
}

void turn_offloads_off(const Netlink& netlink, const std::string& name) {
    // Both of ethtool's structures are a command, a count, and then a block for each 32 features.
    const auto call = [&](std::vector<std::uint32_t>& words) {
        ifreq request{};
        name.copy(static_cast<char*>(request.ifr_name), IFNAMSIZ - 1);
        request.ifr_data = reinterpret_cast<char*>(words.data());
        checked(::ioctl(netlink.descriptor(), SIOCETHTOOL, &request),
                "cannot turn an interface's offloads off");
    };
    constexpr std::size_t words_per_block = sizeof(ethtool_get_features_block) / sizeof(std::uint32_t);
    constexpr std::uint32_t most_blocks = 8;
    std::vector<std::uint32_t> features{ETHTOOL_GFEATURES, most_blocks};
    features.resize(2 + most_blocks * words_per_block);
    call(features);
    std::vector<std::uint32_t> wanted{ETHTOOL_SFEATURES, features[1]};
    for (std::size_t block = 0; block < features[1]; ++block) {
        const std::uint32_t changeable = features.at(2 + block * words_per_block);
        wanted.push_back(changeable);
        wanted.push_back(0);
    }
    call(wanted);
}

void route_loopback_addresses(const Netlink& netlink, int interface) {
    NetlinkRequest request(RTM_NEWLINK, 0, link_header(interface));
    request.begin(IFLA_AF_SPEC)
        .begin(AF_INET)
        .begin(IFLA_INET_CONF)
        .put(IPV4_DEVCONF_ROUTE_LOCALNET, 1U)
        .end()
        .end()
        .end();
    netlink.exchange({request}, "cannot let an interface reach the loopback");
}

void add_address(const Netlink& netlink, int interface, Prefix prefix) {
    NetlinkRequest request(RTM_NEWADDR, create_new,
                           ifaddrmsg{AF_INET, prefix.length, 0, 0, static_cast<std::uint32_t>(interface)});
    netlink.exchange({request.put(IFA_LOCAL, htonl(prefix.address))}, "cannot give an interface its address");
}

void add_default_route(const Netlink& netlink, int interface, std::uint32_t gateway) {
    netlink.exchange({new_route({0, 0}, RT_TABLE_MAIN, RT_SCOPE_UNIVERSE, RTN_UNICAST, interface)
                          .put(RTA_GATEWAY, htonl(gateway))},
                     "cannot add a route");
}

void own_all_addresses(const Netlink& netlink, int loopback, int interface, std::uint32_t neighbour) {
    netlink.exchange({new_route({0, 0}, RT_TABLE_LOCAL, RT_SCOPE_HOST, RTN_LOCAL, loopback),
                      new_route({neighbour, 32}, RT_TABLE_LOCAL, RT_SCOPE_LINK, RTN_UNICAST, interface)},
                     "cannot add a route");
}

std::vector<Prefix> routed_prefixes(const Netlink& netlink) {
    rtmsg wanted{};
    wanted.rtm_family = AF_INET;
    std::vector<Prefix> prefixes;
    for (const auto& [route, attributes] :
         netlink.ask<rtmsg>({RTM_GETROUTE, NLM_F_DUMP, wanted}, "cannot read the routes")) {
        prefixes.push_back(
            {ntohl(structure_in<std::uint32_t>(netlink_attribute(attributes, RTA_DST))), route.rtm_dst_len});
    }
    return prefixes;
}

}  // namespace tracequeue
