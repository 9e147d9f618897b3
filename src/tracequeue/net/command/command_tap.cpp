#include "tracequeue/net/command/command_tap.hpp"

#include <fmt/core.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/net/command/command_network.hpp"
#include "tracequeue/net/command/host_proxy.hpp"
#include "tracequeue/net/command/loopback_servers.hpp"

namespace tracequeue {
namespace {

class NamespaceTap final : public CommandTap {
public:
    explicit NamespaceTap(const std::vector<std::string>& command)
        : supervisor_(command),
          network_(supervisor_),
          rings_{ring_on(0), ring_on(1)},
          descriptors_{{{rings_[0].descriptor(), POLLIN, 0},
                        {rings_[1].descriptor(), POLLIN, 0},
                        {supervisor_.descriptor(), 0, 0}}} {
        if (network_.has_gateway()) {
            proxy_.emplace(supervisor_, rings_[1], network_.far_address());
        }
    }

    void start() override {
        stop_if_interrupted();
        queues_before_ = network_.sending_queues();
        supervisor_.start(network_.host_address());
    }

    int exit_status() override { return supervisor_.finish(); }

    std::span<pollfd> descriptors() override { return descriptors_; }

    bool receive(std::vector<LivePacket>& packets) override {
        if (pollfd& supervisor = descriptors_[2]; supervisor.revents != 0 && !last_delivery_) {
            supervisor.fd = -1;
            last_delivery_ = Supervisor::was_interrupted() ? Time::zero() : std::chrono::seconds{10};
            supervisor_.stop_passing_signals();
        }
        const std::size_t before = packets.size();
        bool more = rings_[0].receive(packets, false);
        more = rings_[1].receive(packets, true) || more;
        for (LivePacket& packet : std::span(packets).subspan(proxy_ ? packets.size() : before)) {
            loopback_servers_.translate(packet);
        }
        return more;
    }

    bool send(const LivePacket& packet) override {
        return proxy_ && !packet.returning ? proxy_->send(packet.bytes)
                                           : rings_[packet.returning ? 0 : 1].send(packet.bytes);
    }

    /// Several are due only when the emulator is behind, and the receiver's work for each is what keeps it
    /// so.
    Sent send_some(std::span<const LivePacket> due) override {
        const SegmentRun run = first_run_of(due);
        return {run.frames,
                run.frames == 1 ? send(due.front()) : rings_[due.front().returning ? 0 : 1].send(run, due)};
    }

    [[nodiscard]] std::optional<Time> has_ended() const override { return last_delivery_; }

    HostDrops host_drops() override {
        HostDrops drops;
        drops.capture_ring = rings_[0].drops() + rings_[1].drops();
        const std::array<InterfaceQueue, 2> queues = network_.sending_queues();
        for (std::size_t side = 0; side < queues.size(); ++side) {
            drops.device += queues.at(side).device_drops -
                            std::min(queues.at(side).device_drops, queues_before_.at(side).device_drops);
        }
        if (proxy_) {
            proxy_->stop();
            drops.proxy = proxy_->drops();
        }
        return drops;
    }

    [[nodiscard]] Warnings warnings() const override {
        Warnings warnings = proxy_ ? proxy_->warnings() : Warnings{};
        std::ranges::copy(network_.warnings(), std::back_inserter(warnings));
        return warnings;
    }

    [[nodiscard]] std::string describe() const override {
        return fmt::format("the command finds the host at $TRACEQUEUE_HOST, which is {}{}",
                           network_.host_address(), proxy_ ? ", through a proxy for TCP and UDP" : "");
    }

private:
    PacketRing ring_on(std::size_t side) {
        return {supervisor_.open_socket(Namespace::emulator, AF_PACKET, SOCK_RAW),
                network_.emulator_interfaces().at(side)};
    }

    Supervisor supervisor_;
    CommandNetwork network_;
    std::array<PacketRing, 2> rings_;  ///< Toward the command, and toward the host.
    std::array<pollfd, 3> descriptors_;
    std::array<InterfaceQueue, 2> queues_before_{};
    std::optional<HostProxy> proxy_;
    LoopbackServers loopback_servers_{network_.far_address()};  ///< Without a proxy.
    std::optional<Time> last_delivery_;                         ///< Known once the command has ended.
};

}  // namespace

std::unique_ptr<CommandTap> command_tap(const std::vector<std::string>& command) {
    try {
        return std::make_unique<NamespaceTap>(command);
    } catch (const std::system_error& error) {
        const int code = error.code().value();
        const bool is_forbidden = code == EPERM || code == EACCES || code == ENOSPC || code == EUSERS;
        throw std::runtime_error(fmt::format(
            "{}; running a command needs {}", error.what(),
            is_forbidden ? "root (sudo), or user namespaces: see the sysctls user.max_user_namespaces, "
                           "kernel.unprivileged_userns_clone and kernel.apparmor_restrict_unprivileged_userns"
                         : "a kernel with user and network namespaces, veth and packet sockets"));
    }
}

}  // namespace tracequeue
