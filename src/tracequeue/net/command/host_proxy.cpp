#include "tracequeue/net/command/host_proxy.hpp"

#include <fmt/core.h>
#include <sys/eventfd.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/net/io/warn.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_udp_destinations = 256;

}  // namespace

HostProxy::HostProxy(Supervisor& supervisor, const PacketRing& to_gateway, std::uint32_t gateway_address)
    : supervisor_(supervisor),
      to_gateway_(to_gateway),
      gateway_address_(gateway_address),
      wake_(checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot make an event")),
      tcp_({[this] {
                return supervisor_.open_socket(Namespace::gateway, AF_INET, SOCK_STREAM | SOCK_NONBLOCK);
            },
            [this](ByteView frame) { drops_ += to_gateway_.send(frame) ? 0U : 1U; }}),
      thread_([this] { work(); }) {}

Endpoint HostProxy::server_of(const Destination& destination) const {
    return Endpoint::ipv4(destination.first == gateway_address_ ? INADDR_LOOPBACK : destination.first,
                          destination.second);
}

void HostProxy::order(std::function<void()> job) {
    const std::scoped_lock lock(mutex_);
    orders_.push_back(std::move(job));
    ::eventfd_write(wake_.get(), 1);
}

/// The socket is bound before the first datagram is delivered, which then waits in it for the thread.
void HostProxy::prepare_udp(const Destination& destination) {
    if (!udp_last_used_.contains(destination)) {
        const auto listener = std::make_shared<UdpSocket>(
            supervisor_.open_socket(Namespace::gateway, AF_INET, SOCK_DGRAM | SOCK_NONBLOCK), false);
        listener->bind(Endpoint::ipv4(destination.first, destination.second));
        if (udp_last_used_.size() == most_udp_destinations) {
            const auto quietest =
                std::ranges::min_element(udp_last_used_, {}, [](const auto& use) { return use.second; });
            order([this, closed = quietest->first] { retire(*udp_relays_.extract(closed).mapped()); });
            udp_last_used_.erase(quietest);
        }
        order([=, this] {
            udp_relays_[destination] = udp_relay(std::move(*listener), server_of(destination));
        });
    }
    udp_last_used_[destination] = monotonic_now();
}

bool HostProxy::send(ByteView frame) {
    const IpPacket ip = ip_packet_of(frame);
    const auto address_at = [&](std::size_t at) {
        return ip.captured.empty() ? 0 : WireField{at, 4}.get<std::uint32_t>(ip.addresses());
    };
    const Destination destination{address_at(4), ip.destination_port};
    if (ip.captured.empty() || ip.is_v6 || IN_MULTICAST(destination.first) ||
        destination.first == INADDR_BROADCAST ||
        (ip.protocol != IpPacket::tcp && ip.protocol != IpPacket::udp &&
         destination.first != gateway_address_)) {
        // The gateway would answer a ping in another host's name.
        ++unsupported_;
        return false;
    }
    if (const std::optional<TcpHeader> tcp = tcp_header_of(ip); tcp && tcp->syn && !tcp->has_ack) {
        const TcpProxy::Syn syn{Endpoint::ipv4(address_at(0), ip.source_port),
                                Endpoint::ipv4(destination.first, destination.second),
                                server_of(destination),
                                {frame.begin(), frame.end()}};
        order([this, syn] { tcp_.take(syn); });
        return true;
    }
    try {
        if (ip.protocol == IpPacket::udp && ip.destination_port != 0) {
            prepare_udp(destination);
        }
    } catch (const std::runtime_error&) {
        return false;
    }
    return to_gateway_.send(frame);
}

void HostProxy::retire(Tap& relay) {
    drops_ += relay.host_drops().total();
    std::ranges::move(relay.warnings(), std::back_inserter(warnings_));
}

void HostProxy::take_orders() {
    eventfd_t count = 0;
    ::eventfd_read(wake_.get(), &count);
    std::unique_lock lock(mutex_);
    const auto jobs = std::exchange(orders_, {});
    lock.unlock();
    for (const auto& job : jobs) {
        job();
    }
}

/// Waits for work and does it. Returns whether there was any.
bool HostProxy::serve() {
    descriptors_.assign({{wake_.get(), POLLIN, 0}});
    for (const auto& [destination, relay] : udp_relays_) {
        std::ranges::copy(relay->descriptors(), std::back_inserter(descriptors_));
    }
    tcp_.add_descriptors(descriptors_);
    const bool any = sleep_on(descriptors_, stop_at_.load() == never ? never : std::chrono::milliseconds{1});
    std::span<const pollfd> rest = std::span(descriptors_).subspan(1);
    for (const auto& [destination, relay] : udp_relays_) {
        const std::span<pollfd> own = relay->descriptors();
        std::ranges::copy(rest.first(own.size()), own.begin());
        rest = rest.subspan(own.size());
        datagrams_.clear();
        relay->receive(datagrams_);
        for (const LivePacket& datagram : datagrams_) {
            drops_ += relay->send(datagram) ? 0U : 1U;
        }
    }
    tcp_.serve(rest);
    if (descriptors_.front().revents != 0) {
        take_orders();
    }
    return any;
}

void HostProxy::work() {
    try {
        for (bool busy = true; busy;) {
            const Time stop_at = stop_at_;
            busy = (serve() || stop_at == never || tcp_.holds_data()) && monotonic_now() < stop_at;
        }
    } catch (const std::exception& error) {
        warnings_.push_back(fmt::format("the proxy failed: {}", error.what()));
    }
    for (const auto& [destination, relay] : udp_relays_) {
        retire(*relay);
    }
}

void HostProxy::stop() {
    if (thread_.joinable()) {
        stop_at_ = monotonic_now() + (Supervisor::was_interrupted() ? Time::zero() : std::chrono::seconds{5});
        ::eventfd_write(wake_.get(), 1);
        thread_.join();
    }
}

Warnings HostProxy::warnings() const {
    Warnings warnings = warnings_;
    warn_of_any(warnings, unsupported_, "packet",
                "without root, only unicast TCP and UDP go beyond $TRACEQUEUE_HOST, so {} went no further");
    warn_of_any(warnings, tcp_.failures(), "connection", "the proxy had no socket for {}; raise ulimit -n");
    if (tcp_.holds_data() && !Supervisor::was_interrupted()) {
        warnings.emplace_back(
            "a connection was still open at the end, and its last data may not have arrived");
    }
    return warnings;
}

}  // namespace tracequeue
