#pragma once

#include <array>
#include <optional>
#include <string>

#include "tracequeue/core/error.hpp"
#include "tracequeue/net/command/supervisor.hpp"
#include "tracequeue/net/io/interface_queue.hpp"

namespace tracequeue {

/// Two cables: one from the command's namespace to the emulator, and one from there to the host. Where this
/// user may not add a device to the host, the second ends in a gateway namespace instead.
class CommandNetwork {
public:
    /// Throws a std::runtime_error.
    explicit CommandNetwork(Supervisor& supervisor);
    CommandNetwork(const CommandNetwork&) = delete;
    CommandNetwork& operator=(const CommandNetwork&) = delete;
    ~CommandNetwork();

    /// The emulator's own interfaces: toward the command, and toward the host.
    [[nodiscard]] const std::array<int, 2>& emulator_interfaces() const { return emulator_interfaces_; }

    [[nodiscard]] bool has_gateway() const { return has_gateway_; }

    /// The address at the far end of the second cable.
    [[nodiscard]] std::uint32_t far_address() const { return subnet_ + 1; }

    /// Where the command finds the host. Inside another `emulate`, that is the outermost host.
    [[nodiscard]] std::string host_address() const;

    /// The queues and devices through which the command, and then the host, send to the emulator.
    [[nodiscard]] std::array<InterfaceQueue, 2> sending_queues() const;

    [[nodiscard]] const Warnings& warnings() const { return warnings_; }

private:
    [[nodiscard]] std::uint32_t command_address() const { return subnet_ + 2; }

    std::string connect_far_side(Supervisor& supervisor);
    void forward_beyond_host(const std::string& name);

    Netlink command_side_;
    Netlink emulator_side_;
    Netlink far_side_;
    std::optional<Netlink> translation_;
    std::optional<std::uint32_t> outer_host_;
    std::uint32_t subnet_ = 0;
    int command_interface_ = 0;
    int far_interface_ = 0;
    std::array<int, 2> emulator_interfaces_{};
    bool has_gateway_ = false;
    Warnings warnings_;
};

}  // namespace tracequeue
