#include "tracequeue/net/peer/serve.hpp"

#include <fmt/core.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/net/peer/live_hosts.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// A token bucket that holds a twentieth of a second.
class SendAllowance {
public:
    explicit SendAllowance(double per_second) : ns_each_(ns_per_second / per_second) {}

    bool take(double amount) {
        const Time now = monotonic_now();
        const bool has_room = spent_until_ < now + 50ms;
        spent_until_ = std::max(spent_until_, now) + from_ns(has_room ? amount * ns_each_ : 0);
        return has_room;
    }

private:
    double ns_each_;
    Time spent_until_{};
};

/// A session with a peer that has proved its address.
class FarEnd {
public:
    FarEnd(const Scenario& scenario, UdpSocket& socket, const ServeOptions& options, const Greeting& join,
           const Datagram& datagram)
        : nonce(join.nonce),
          scenario_(scenario),
          socket_(socket),
          peer_(datagram.from),
          local_(datagram.to),
          session_(join.session_key(options.key), PeerEnd::far, ethernet_header_bytes + peer_.header_bytes()),
          hosts_(scenario, options.dscps, PeerEnd::far, session_, std::bind_front(&FarEnd::send, this)),
          allowance_(options.max_rate.bits_per_second() / bits_per_byte),
          drops_before_(socket.drops()) {}

    /// Returns whether it was the peer's.
    bool take(const Datagram& datagram) {
        std::optional<PeerMessage> message =
            datagram.from.same_host(peer_) ? session_.unseal(datagram) : std::nullopt;
        if (!message) {
            return false;
        }
        if (message->kind == PeerMessage::Kind::poll) {
            take_poll(*message, datagram);
        } else if (message->kind == PeerMessage::Kind::fetch) {
            send_part(message->index);
        } else if (message->kind <= PeerMessage::Kind::knock && is_running()) {
            ports_[message->channel] = {datagram.from, datagram.arrived};
            if (message->kind == PeerMessage::Kind::traffic) {
                hosts_.take(*message, datagram);
            }
        }
        return true;
    }

    /// Returns when it next has something to do, on the monotonic clock.
    Time run() {
        // The near end decides when the run is over, but cannot make it longer than the scenario.
        has_stopped_ = has_stopped_ || session_.is_full() ||
                       session_.now() > scenario_.duration + scenario_.most_overtime + 1s;
        // A full queue may drop all polls, and then the near end must still hear from here.
        if (is_running() && session_.now() - status_at_ > 500ms) {
            send_status();
        }
        const Time due = is_running() ? hosts_.run() : never;
        return due == never ? never : due + session_.log.start;
    }

    /// Empty while it goes on. The peer must fetch the log at 10 kB/s at least.
    [[nodiscard]] std::string_view ended() const {
        return is_done_ || (session_.is_silent() && !packed_log_.empty()) ? "complete"
               : session_.is_silent()                                     ? "silence"
               : session_.now() >
                       scenario_.duration + scenario_.most_overtime + 2min + std::ssize(packed_log_) * 100us
                   ? "limit"
                   : "";
    }

    [[nodiscard]] ServedSession report(std::string_view ended) const {
        return {peer_.text(), std::string(ended), session_.log.sent.size(), session_.traffic_arrived()};
    }

    const Digest nonce;

private:
    [[nodiscard]] bool is_running() const { return has_started_ && !has_stopped_; }

    void take_poll(const PeerMessage& poll, const Datagram& datagram) {
        if (!std::exchange(has_started_, true)) {
            session_.start_at(datagram.arrived - std::clamp<Time>(poll.time, -10s, 1s));
        }
        has_stopped_ = has_stopped_ || !poll.is_playing;
        is_done_ = poll.has_stopped;
        send_status();
    }

    void send_status() {
        status_at_ = session_.now();
        PeerMessage status{.kind = PeerMessage::Kind::status,
                           .is_playing = hosts_.is_playing(),
                           .has_stopped = has_stopped_,
                           .count = session_.traffic_arrived()};
        send(status, {session_.now()}, 0);
    }

    void send_part(std::uint64_t index) {
        constexpr std::size_t each = PeerMessage::part_bytes;
        has_stopped_ = true;
        if (packed_log_.empty()) {
            session_.log.socket_drops = socket_.drops() - drops_before_;
            packed_log_ = pack_log(session_.log);
        }
        PeerMessage part{
            .kind = PeerMessage::Kind::part, .index = index, .count = (packed_log_.size() + each - 1) / each};
        if (index < part.count) {
            const ByteView rest = ByteView(packed_log_).subspan(index * each);
            part.bytes.assign(rest.begin(), rest.first(std::min(each, rest.size())).end());
            send(part, {session_.now()}, 0);
        }
    }

    void send(PeerMessage& message, const EndLog::Sent& sent, std::uint8_t traffic_class) {
        // The near end closes the port of a channel that it has not used for longer.
        const auto port =
            message.kind == PeerMessage::Kind::traffic ? ports_.find(message.channel) : ports_.end();
        const bool has_port = port != ports_.end() &&
                              sent.at + session_.log.start - port->second.second < PeerSession::port_lifetime;
        const ByteView datagram = session_.seal(message, sent);
        // Statuses are as few as the polls, and keep a session alive that its traffic would choke.
        if (message.kind != PeerMessage::Kind::status && !allowance_.take(session_.log.sent.back().size)) {
            session_.withdraw(session_.log.rate_drops);
            return;
        }
        socket_.set_traffic_class(traffic_class);
        if (socket_.send(datagram, has_port ? &port->second.first : &peer_, &local_) != 0) {
            session_.withdraw(session_.log.send_drops);
        }
    }

    const Scenario& scenario_;
    UdpSocket& socket_;
    Endpoint peer_;
    Endpoint local_;
    PeerSession session_;
    LiveHosts hosts_;
    SendAllowance allowance_;
    std::uint32_t drops_before_;
    absl::flat_hash_map<PeerChannel, std::pair<Endpoint, Time>> ports_;  ///< With when each was last heard.
    Bytes packed_log_;
    Time status_at_{};
    bool has_started_ = false;
    bool has_stopped_ = false;
    bool is_done_ = false;
};

class PeerServer {
public:
    PeerServer(const Scenario& scenario, UdpSocket& socket, const ServeOptions& options)
        : scenario_(scenario), socket_(socket), options_(options), traffic_(digest_of_traffic(scenario)) {}

    ServeReport run() && {
        const Time began = monotonic_now();
        Pacer pacer;
        std::array descriptors{pollfd{socket_.descriptor(), POLLIN, 0}};
        while (!interrupt_requested() && monotonic_now() - began < options_.duration &&
               (options_.sessions == 0 || report_.sessions.size() < options_.sessions)) {
            if (pacer.doze(std::min(session_ ? session_->run() : never, monotonic_now() + 100ms),
                           descriptors)) {
                receive();
            }
            if (session_ && !session_->ended().empty()) {
                end_session(session_->ended());
            }
        }
        if (session_) {
            end_session("interrupted");
        }
        return std::move(report_);
    }

private:
    void receive() {
        const std::span<const Datagram> datagrams = receiver_.receive(socket_);
        for (const Datagram& datagram : datagrams) {
            report_.ignored += (session_ && session_->take(datagram)) || greet(datagram) ? 0U : 1U;
        }
        if (datagrams.empty()) {
            receiver_.receive_reports(socket_);
        }
    }

    bool greet(const Datagram& datagram) {
        using Kind = Greeting::Kind;
        std::optional<Greeting> greeting = read_greeting(datagram.bytes, options_.key);
        if (!greeting || (greeting->kind != Kind::hello && greeting->kind != Kind::join) ||
            !greetings_.take(1)) {
            return false;
        }
        const std::uint16_t port = datagram.from.port();
        const Digest cookie =
            digest_of(secret_, {datagram.from.host_bytes(), bytes_of_structure(port), greeting->nonce,
                                bytes_of_structure(monotonic_now() / 1min)});
        if (session_ && greeting->kind == Kind::join && greeting->nonce == session_->nonce) {
            greeting->kind = Kind::welcome;
        } else if (greeting->kind == Kind::hello || greeting->cookie != cookie) {
            greeting = {Kind::challenge, greeting->nonce, cookie};
        } else if (greeting->traffic != traffic_ || session_) {
            greeting->kind = greeting->traffic != traffic_ ? Kind::other_traffic : Kind::busy;
            ++report_.refused;
        } else {
            session_ = std::make_unique<FarEnd>(scenario_, socket_, options_, *greeting, datagram);
            greeting->kind = Kind::welcome;
            // No cookie opens two sessions, so a recorded one is of no use.
            secret_ = random_digest();
            options_.note("playing for " + datagram.from.text());
        }
        socket_.set_traffic_class(0);
        socket_.send(greeting->signed_with(options_.key), &datagram.from, &datagram.to);
        return true;
    }

    void end_session(std::string_view ended) {
        const ServedSession& served = report_.sessions.emplace_back(session_->report(ended));
        options_.note(fmt::format("the session of {} has ended: {}", served.peer, ended));
        session_.reset();
    }

    const Scenario& scenario_;
    UdpSocket& socket_;
    const ServeOptions& options_;
    Digest traffic_;
    Digest secret_ = random_digest();
    SendAllowance greetings_{1000};
    Receiver receiver_{PeerSession::read_bytes};
    std::unique_ptr<FarEnd> session_;
    ServeReport report_;
};

}  // namespace

ServeReport serve(const Scenario& scenario, UdpSocket& socket, const ServeOptions& options) {
    socket.report_destinations();
    socket.report_errors();
    return PeerServer(scenario, socket, options).run();
}

}  // namespace tracequeue
