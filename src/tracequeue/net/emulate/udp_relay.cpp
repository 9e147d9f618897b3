#include <algorithm>
#include <cerrno>
#include <system_error>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/tap.hpp"
#include "tracequeue/net/io/receiver.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_clients = 256;

class UdpRelay final : public Tap {
public:
    UdpRelay(const std::vector<Endpoint>& listen, std::vector<Endpoint> to) : to_(std::move(to)) {
        for (const Endpoint& endpoint : listen) {
            listeners_.push_back(UdpSocket::bound_to(endpoint));
            descriptors_.push_back({listeners_.back().descriptor(), POLLIN, 0});
        }
        for (const Endpoint& destination : to_) {
            refuse_loop(destination);
        }
    }

    std::span<pollfd> descriptors() override { return descriptors_; }

    bool receive(std::vector<LivePacket>& packets) override {
        bool more = false;
        for (std::size_t i = 0; i < descriptors_.size(); ++i) {
            if (descriptors_[i].revents != 0) {
                more = (i < listeners_.size() ? receive_requests(i, packets)
                                              : receive_answers(clients_[i - listeners_.size()], packets)) ||
                       more;
            }
        }
        return more;
    }

    bool send(const LivePacket& packet) override {
        const auto client = std::ranges::find(clients_, packet.peer, &Client::number);
        if (client == clients_.end()) {
            return false;
        }
        UdpSocket& socket = packet.returning ? listeners_[client->listener] : client->upstream;
        socket.set_traffic_class(packet.traffic_class);
        // An ICMP error about an earlier datagram fails one call, though nothing is wrong with this datagram.
        for (int attempt = 0; attempt < 2; ++attempt) {
            if (::sendto(socket.descriptor(), packet.bytes.data(), packet.bytes.size(), 0,
                         packet.returning ? client->address.address() : nullptr,
                         packet.returning ? client->address.length() : 0) >= 0) {
                return true;
            }
            refusals_ += errno == ECONNREFUSED ? 1 : 0;
        }
        return false;
    }

    std::uint64_t input_drops() override {
        std::uint64_t drops = 0;
        for (const UdpSocket& listener : listeners_) {
            drops += listener.drops();
        }
        for (const Client& client : clients_) {
            drops += client.upstream.drops();
        }
        return drops;
    }

    [[nodiscard]] Warnings warnings() const override {
        Warnings warnings;
        if (const std::uint64_t refusals = refusals_ + receiver_.refusals(); refusals > 0) {
            warnings.push_back(fmt::format("{} answered that the port is closed ({})", to_.front().text(),
                                           count_of(refusals, "time")));
        }
        if (forgotten_ > 0) {
            warnings.push_back(fmt::format("the relay knows {} clients at a time, and forgot the quietest {}",
                                           most_clients, count_of(forgotten_, "time")));
        }
        return warnings;
    }

    [[nodiscard]] std::string describe() const override {
        std::vector<std::string> endpoints;
        endpoints.reserve(listeners_.size());
        for (const UdpSocket& listener : listeners_) {
            endpoints.push_back(listener.local().text());
        }
        return "listening on " + join(endpoints);
    }

private:
    struct Client {
        std::uint64_t number;  ///< From 1 on, and never used again.
        Endpoint address;
        std::size_t listener;
        UdpSocket upstream;
        Time heard;
    };

    void refuse_loop(const Endpoint& destination) const {
        // The kernel sends to an address of this host from that same address. Connecting sends nothing.
        const bool is_local =
            destination.is_loopback() || UdpSocket::connected_to(destination).local().same_host(destination);
        for (const UdpSocket& listener : listeners_) {
            const Endpoint local = listener.local();
            if (local == destination ||
                (local.is_wildcard() && is_local && local.port() == destination.port())) {
                throw InputError(fmt::format("the relay would send to itself at {}; choose another port",
                                             destination.text()));
            }
        }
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
            Client added{++last_number_, datagram.from, listener,
                         UdpSocket::connected_to(to_[listener % to_.size()]), datagram.arrived};
            if (clients_.size() < most_clients) {
                client = clients_.insert(clients_.end(), std::move(added));
                descriptors_.emplace_back();
            } else {
                client = std::ranges::min_element(clients_, {}, &Client::heard);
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
                client};
    }

    bool receive_requests(std::size_t listener, std::vector<LivePacket>& packets) {
        const std::span<const Datagram> batch = receiver_.receive(listeners_[listener]);
        for (const Datagram& datagram : batch) {
            packets.push_back(packet_of(datagram, false, client_of(datagram, listener)));
        }
        return batch.size() == Receiver::batch;
    }

    bool receive_answers(Client& client, std::vector<LivePacket>& packets) {
        const std::span<const Datagram> batch = receiver_.receive(client.upstream);
        for (const Datagram& datagram : batch) {
            client.heard = datagram.arrived;
            packets.push_back(packet_of(datagram, true, client.number));
        }
        return batch.size() == Receiver::batch;
    }

    std::vector<Endpoint> to_;
    std::vector<UdpSocket> listeners_;
    std::vector<Client> clients_;
    std::vector<pollfd> descriptors_;  ///< The listeners', then the clients'.
    Receiver receiver_{1U << 16U};
    std::uint64_t last_number_ = 0;
    std::uint64_t forgotten_ = 0;
    std::uint64_t refusals_ = 0;
};

}  // namespace

std::unique_ptr<Tap> udp_relay(const std::vector<Endpoint>& listen, const std::vector<Endpoint>& to) {
    return std::make_unique<UdpRelay>(listen, to);
}

}  // namespace tracequeue
