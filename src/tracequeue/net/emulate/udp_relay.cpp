#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/net/emulate/output_queue.hpp"
#include "tracequeue/net/io/receiver.hpp"
#include "tracequeue/net/io/warn.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_clients = 256;

class UdpRelay final : public Tap {
public:
    UdpRelay(std::vector<UdpSocket> listeners, std::vector<Endpoint> to)
        : to_(std::move(to)), listeners_(std::move(listeners)), queue_(interface_queue_toward(to_.front())) {
        for (UdpSocket& listener : listeners_) {
            listener.report_errors();
            descriptors_.push_back({listener.descriptor(), POLLIN, 0});
        }
    }

    std::span<pollfd> descriptors() override { return descriptors_; }

    bool receive(std::vector<LivePacket>& packets) override {
        bool more = false;
        for (std::size_t i = 0; i < descriptors_.size(); ++i) {
            const bool returning = i >= listeners_.size();
            Client* const client = returning ? &clients_[i - listeners_.size()] : nullptr;
            const UdpSocket& socket = returning ? client->upstream : listeners_[i];
            if ((descriptors_[i].revents & POLLERR) != 0) {
                const auto refused =
                    std::ranges::count(receiver_.receive_reports(socket), ECONNREFUSED, &Datagram::report);
                refusals_ += returning ? static_cast<std::uint64_t>(refused) : 0;
            }
            if ((descriptors_[i].revents & POLLIN) == 0) {
                continue;
            }
            const std::span<const Datagram> batch = receiver_.receive(socket);
            for (const Datagram& datagram : batch) {
                if (returning) {
                    client->heard = datagram.arrived;
                }
                packets.push_back(
                    packet_of(datagram, returning, returning ? client->number : client_of(datagram, i)));
            }
            more = more || batch.size() == Receiver::batch;
        }
        return more;
    }

    ByteView frame_of(const LivePacket& packet) override {
        const auto client = std::ranges::find(clients_, packet.peer, &Client::number);
        frame_.clear();
        if (client != clients_.end()) {
            frame_ = packet.returning ? udp_frame(client->dialled, client->address, packet)
                                      : udp_frame(client->address, client->dialled, packet);
        }
        return frame_;
    }

    bool send(const LivePacket& packet) override {
        const auto client = std::ranges::find(clients_, packet.peer, &Client::number);
        if (client == clients_.end()) {
            return false;
        }
        UdpSocket& socket = packet.returning ? listeners_[client->listener] : client->upstream;
        socket.set_traffic_class(packet.traffic_class);
        const int error = socket.send(packet.bytes, packet.returning ? &client->address : nullptr);
        if (error == ENOBUFS) {
            queue_.count_refusal();
        }
        return error == 0;
    }

    HostDrops host_drops() override {
        HostDrops drops{drops_of_forgotten_ + drops_of(listeners_)};
        for (const Client& client : clients_) {
            drops.socket += client.upstream.drops();
        }
        return drops;
    }

    [[nodiscard]] Warnings warnings() const override {
        Warnings warnings;
        queue_.warn(warnings);
        warn_of_any(warnings, refusals_, "time", "{1} answered that the port is closed ({0})",
                    to_.front().text());
        warn_of_any(warnings, forgotten_, "time",
                    "the relay knows {1} clients at a time, and forgot the quietest {0}", most_clients);
        return warnings;
    }

    [[nodiscard]] std::string describe() const override {
        return "listening on " + join(texts_of(local_endpoints(listeners_)));
    }

private:
    struct Client {
        std::uint64_t number;  ///< From 1 on, and never used again.
        Endpoint address;
        Endpoint dialled;
        std::size_t listener;
        UdpSocket upstream;
        Time heard;
    };

    static std::uint64_t count_unread(const UdpSocket& socket) {
        constexpr std::uint64_t most = 1U << 17U;
        std::uint64_t count = 0;
        while (count < most && ::recv(socket.descriptor(), nullptr, 0, 0) >= 0) {
            ++count;
        }
        return count;
    }

    /// Its number, or 0 if there is no socket to be had for it just now.
    std::uint64_t client_of(const Datagram& datagram, std::size_t listener) {
        auto client = std::ranges::find_if(clients_, [&](const Client& known) {
            return known.listener == listener && known.address == datagram.from;
        });
        if (client != clients_.end()) {
            client->heard = datagram.arrived;
            return client->number;
        }
        try {
            Client added{++last_number_,
                         datagram.from,
                         listeners_[listener].local(),
                         listener,
                         UdpSocket::connected_to(to_[listener % to_.size()]),
                         datagram.arrived};
            added.upstream.report_errors();
            if (clients_.size() < most_clients) {
                client = clients_.insert(clients_.end(), std::move(added));
                descriptors_.emplace_back();
            } else {
                client = std::ranges::min_element(clients_, {}, &Client::heard);
                drops_of_forgotten_ += client->upstream.drops() + count_unread(client->upstream);
                *client = std::move(added);
                ++forgotten_;
            }
        } catch (const std::runtime_error&) {
            return 0;
        }
        descriptors_[listeners_.size() + static_cast<std::size_t>(client - clients_.begin())] = {
            client->upstream.descriptor(), POLLIN, 0};
        return client->number;
    }

    static LivePacket packet_of(const Datagram& datagram, bool returning, std::uint64_t client) {
        return {{datagram.bytes.begin(), datagram.bytes.end()},
                ethernet_header_bytes + datagram.from.header_bytes() + datagram.size,
                datagram.arrived,
                returning,
                datagram.traffic_class,
                client,
                static_cast<std::uint32_t>(2 * client + (returning ? 1 : 0))};
    }

    std::vector<Endpoint> to_;
    std::vector<UdpSocket> listeners_;
    std::vector<Client> clients_;
    std::vector<pollfd> descriptors_;  ///< The listeners', then the clients'.
    OutputQueue queue_;
    Bytes frame_;
    Receiver receiver_{largest_datagram_bytes};
    std::uint64_t drops_of_forgotten_ = 0;
    std::uint64_t last_number_ = 0;
    std::uint64_t forgotten_ = 0;
    std::uint64_t refusals_ = 0;
};

void refuse_loop(const std::vector<UdpSocket>& listeners, const Endpoint& destination) {
    // The kernel sends to an address of this host from that same address. Connecting sends nothing.
    const bool is_local =
        destination.is_loopback() || UdpSocket::connected_to(destination).local().same_host(destination);
    for (const Endpoint& local : local_endpoints(listeners)) {
        if (local == destination || (local.is_wildcard() && is_local && local.port() == destination.port())) {
            throw InputError(
                fmt::format("the relay would send to itself at {}; choose another port", destination.text()));
        }
    }
}

}  // namespace

std::unique_ptr<Tap> udp_relay(const std::vector<Endpoint>& listen, const std::vector<Endpoint>& to) {
    std::vector<UdpSocket> listeners;
    listeners.reserve(listen.size());
    for (const Endpoint& endpoint : listen) {
        listeners.push_back(UdpSocket::bound_to(endpoint));
    }
    for (const Endpoint& destination : to) {
        refuse_loop(listeners, destination);
    }
    return std::make_unique<UdpRelay>(std::move(listeners), to);
}

std::unique_ptr<Tap> udp_relay(UdpSocket listener, const Endpoint& to) {
    std::vector<UdpSocket> listeners;
    listeners.push_back(std::move(listener));
    return std::make_unique<UdpRelay>(std::move(listeners), std::vector{to});
}

}  // namespace tracequeue
