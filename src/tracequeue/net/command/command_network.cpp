#include "tracequeue/net/command/command_network.hpp"

#include <cstdlib>
#include <fstream>

#include <arpa/inet.h>
#include <fmt/core.h>
#include <net/if.h>

#include "tracequeue/net/command/links.hpp"

namespace tracequeue {
namespace {

/// 198.19.0.0/16, which RFC 2544 sets aside for benchmarks. Each run takes four addresses of it.
constexpr Prefix address_pool{198U << 24U | 19U << 16U, 16};
constexpr std::uint8_t subnet_length = 30;
constexpr std::uint32_t subnet_count = 1U << (subnet_length - address_pool.length);

constexpr const char* command_interface_name = "emulated";

Netlink netlink_in(Supervisor& supervisor, Namespace place) {
    return Netlink(supervisor.open_socket(place, AF_NETLINK, SOCK_RAW, NETLINK_ROUTE));
}

/// The host that an enclosing `emulate` has named, if this program runs inside one.
std::optional<std::uint32_t> enclosing_host() {
    const char* const text = std::getenv("TRACEQUEUE_HOST");
    in_addr address{};
    if (text == nullptr || ::if_nametoindex(command_interface_name) == 0 ||
        ::inet_pton(AF_INET, text, &address) != 1) {
        return std::nullopt;
    }
    return ntohl(address.s_addr);
}

/// A route to the whole pool, or to more, is no sign that these addresses are in use.
bool claims(const Prefix& route, std::uint32_t subnet) {
    return route.length > address_pool.length &&
           (route.address ^ subnet) >> (32U - std::min(route.length, subnet_length)) == 0;
}

}  // namespace

CommandNetwork::CommandNetwork(Supervisor& supervisor)
    : command_side_(netlink_in(supervisor, Namespace::command)),
      emulator_side_(netlink_in(supervisor, Namespace::emulator)),
      outer_host_(enclosing_host()) {
    add_cable(command_side_, command_interface_name, emulator_side_, "to-command");
    const std::string far_name = connect_far_side(supervisor);
    emulator_interfaces_ = {bring_up(emulator_side_, "to-command"), bring_up(emulator_side_, "to-host")};

    turn_offloads_off(far_side_, far_name);
    far_interface_ = bring_up(far_side_, far_name);
    add_address(far_side_, far_interface_, {far_address(), subnet_length});
    if (has_gateway_) {
        own_all_addresses(far_side_, bring_up(far_side_, "lo"), far_interface_, command_address());
    } else {
        route_loopback_addresses(far_side_, far_interface_);
        forward_beyond_host(far_name);
    }

    bring_up(command_side_, "lo");
    turn_offloads_off(command_side_, command_interface_name);
    command_interface_ = bring_up(command_side_, command_interface_name);
    add_address(command_side_, command_interface_, {command_address(), subnet_length});
    add_default_route(command_side_, command_interface_, far_address());
    for (const int interface : emulator_interfaces_) {
        wait_for_carrier(emulator_side_, interface);
    }
}

CommandNetwork::~CommandNetwork() {
    try {
        if (!has_gateway_) {
            remove_interface(far_side_, far_interface_);
        }
    } catch (const std::system_error&) {
        // The kernel removes it anyway, a moment after the emulator's namespace.
    }
}

/// Chooses the subnet, and returns the name of the far side's interface.
std::string CommandNetwork::connect_far_side(Supervisor& supervisor) {
    std::vector<Prefix> in_use = routed_prefixes(far_side_);
    if (outer_host_) {
        in_use.push_back({*outer_host_, 32});
    }
    for (std::uint32_t number = 0; number < subnet_count; ++number) {
        subnet_ = address_pool.address + (number << (32U - subnet_length));
        if (std::ranges::any_of(in_use, [this](const Prefix& route) { return claims(route, subnet_); })) {
            continue;
        }
        // The name holds the number, so that of two runs that start together only one gets the subnet.
        std::string name = fmt::format("tracequeue{}", number);
        try {
            add_cable(far_side_, name, emulator_side_, "to-host");
            return name;
        } catch (const std::system_error& error) {
            if (error.code().value() == EPERM) {
                has_gateway_ = true;
                far_side_ = netlink_in(supervisor, Namespace::gateway);
                add_cable(far_side_, name, emulator_side_, "to-host");
                return name;
            }
            if (error.code().value() != EEXIST) {
                throw;
            }
        }
    }
    throw std::runtime_error("this host's routes leave no address in 198.19.0.0/16 free for the command");
}

void CommandNetwork::forward_beyond_host(const std::string& name) {
    int forwards = 0;
    std::ifstream("/proc/sys/net/ipv4/ip_forward") >> forwards;
    std::string reason = "net.ipv4.ip_forward is 0";
    try {
        if (forwards != 0) {
            translation_ = masquerade(name, command_address());
            return;
        }
    } catch (const std::system_error& error) {
        reason = error.what();
        warnings_.push_back("the command can reach this host only: " + reason);
    }
    if (outer_host_) {
        throw std::runtime_error("emulate cannot nest here: " + reason);
    }
}

std::string CommandNetwork::host_address() const {
    const std::uint32_t address = outer_host_.value_or(far_address());
    return fmt::format("{}.{}.{}.{}", address >> 24U, address >> 16U & 0xffU, address >> 8U & 0xffU,
                       address & 0xffU);
}

std::array<InterfaceQueue, 2> CommandNetwork::sending_queues() const {
    return {interface_queue(command_side_, command_interface_), interface_queue(far_side_, far_interface_)};
}

}  // namespace tracequeue
