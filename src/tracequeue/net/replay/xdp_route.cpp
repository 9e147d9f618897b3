#include "tracequeue/net/replay/xdp_route.hpp"

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/clock.hpp"

namespace tracequeue {
namespace {

[[noreturn]] void refuse_xdp(std::string_view interface, std::string_view cause_and_remedy) {
    throw InputError(fmt::format("--xdp cannot send on {}: {}", printable(interface), cause_and_remedy));
}

Bytes ethernet_address_of(const NextHop& next_hop, std::string_view interface) {
    Bytes own = next_hop.own_hardware_address();
    if (own.empty()) {
        refuse_xdp(interface, "it is not an Ethernet interface; leave --xdp out");
    }
    return own;
}

XdpSocket open_xdp(const NextHop& next_hop, std::string_view interface) {
    try {
        return XdpSocket(next_hop.interface());
    } catch (const std::system_error& error) {
        const int cause = error.code().value();
        refuse_xdp(interface, fmt::format("{}; {}leave --xdp out", error.what(),
                                          cause == EPERM   ? "run as root or with CAP_NET_RAW, or "
                                          : cause == EBUSY ? "end the other program that has it, or "
                                                           : ""));
    }
}

}  // namespace

XdpRoute::XdpRoute(const Endpoint& to, std::string interface_name)
    : interface_name_(std::move(interface_name)),
      next_hop_(to),
      own_address_(ethernet_address_of(next_hop_, interface_name_)),
      socket_(open_xdp(next_hop_, interface_name_)) {}

Bytes XdpRoute::hardware_addresses() const {
    const Time give_up = monotonic_now() + std::chrono::seconds{2};
    Bytes both = next_hop_.hardware_address();
    for (; both.size() != own_address_.size(); both = next_hop_.hardware_address()) {
        stop_if_interrupted();
        if (monotonic_now() > give_up) {
            refuse_xdp(interface_name_,
                       "the next hop's hardware address is not known; ping the destination first");
        }
        sleep_on({}, std::chrono::milliseconds{10});
    }
    std::ranges::copy(own_address_, std::back_inserter(both));
    return both;
}

}  // namespace tracequeue
