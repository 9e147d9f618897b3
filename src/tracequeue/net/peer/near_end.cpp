#include "tracequeue/net/peer/near_end.hpp"

#include <fmt/core.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/net/peer/channel_sockets.hpp"
#include "tracequeue/net/peer/live_hosts.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

struct JoinedSession {
    Digest key;
    Time round_trip;
};

JoinedSession join_peer(const Scenario& scenario, const PeerOptions& options, ChannelSockets& sockets) {
    using Kind = Greeting::Kind;
    Greeting own{Kind::hello, random_digest(), {}, digest_of_traffic(scenario)};
    std::array descriptors{pollfd{sockets.descriptor(), POLLIN, 0}};
    std::optional<Kind> answer;
    Time round_trip = never;
    for (Time began = monotonic_now(), sent = began - 1s; !answer; sleep_on(descriptors, 10ms)) {
        stop_if_interrupted();
        if (monotonic_now() - began > PeerSession::patience) {
            throw std::runtime_error(
                fmt::format("no answer from {}; start tracequeue serve there, with the same --key-file, and "
                            "check any firewall",
                            options.peer.text()));
        }
        sockets.receive([&](const Datagram& datagram, bool /*is_on_shared*/) {
            const std::optional<Greeting> got = read_greeting(datagram.bytes, options.key);
            if (got && got->nonce == own.nonce && got->kind == Kind::challenge && got->cookie != own.cookie) {
                round_trip = std::min(round_trip, std::max(datagram.arrived - sent, Time::zero()));
                own = {Kind::join, own.nonce, got->cookie, own.traffic};
                sent -= 1s;
            } else if (got && got->nonce == own.nonce && got->kind >= Kind::welcome) {
                answer = got->kind;
            }
        });
        if (!answer && monotonic_now() - sent >= 1s) {
            sent = monotonic_now();
            sockets.shared().send(own.signed_with(options.key));
        }
    }
    if (answer == Kind::other_traffic) {
        throw InputError(
            scenario.name,
            fmt::format("{} serves a different scenario; give both ends the same file, flags and release",
                        options.peer.text()));
    }
    if (answer == Kind::busy) {
        throw std::runtime_error(fmt::format("{} is playing for another peer; try again when that has ended",
                                             options.peer.text()));
    }
    return {own.session_key(options.key), std::min<Time>(round_trip, 1s)};
}

class NearEnd {
public:
    NearEnd(const Scenario& scenario, const PeerOptions& options, ChannelSockets& sockets,
            const JoinedSession& joined)
        : scenario_(scenario),
          options_(options),
          sockets_(sockets),
          round_trip_(joined.round_trip),
          session_(joined.key, PeerEnd::near, ethernet_header_bytes + options.peer.header_bytes()),
          hosts_(scenario, options.dscps, PeerEnd::near, session_, std::bind_front(&NearEnd::send, this)) {
        session_.start_at(monotonic_now() + 100ms + round_trip_);
    }

    PeerRun run(const Progress& progress) && {
        PeerRun run;
        run.ended = play(progress);
        run.stopped = session_.now();
        forget_interrupt();
        is_playing_ = false;
        drain();
        session_.log.socket_drops = sockets_.drops();
        run.far = fetch_log(progress);
        // This frees the far end at once. Without it, silence would.
        for (int times = 0; times < 3; ++times) {
            send_control({.kind = PeerMessage::Kind::poll, .has_stopped = true});
        }
        run.on_shared_port = sockets_.crowded();
        run.near = std::move(session_.log);
        return run;
    }

private:
    std::string_view play(const Progress& progress) {
        for (Time shown{};;) {
            step(hosts_.run());
            const Time now = session_.now();
            if (interrupt_requested()) {
                return "interrupted";
            }
            if (now - shown > 1s) {
                sockets_.close_idle(now);
                if (progress) {
                    progress("replay",
                             to_ns(now - shown) / to_ns(std::min(scenario_.duration, options_.duration)));
                }
                shown = now;
            }
            if (now >= scenario_.duration +
                           (hosts_.is_playing() || status_.is_playing ? scenario_.most_overtime : 0s)) {
                // The last open-loop packets may be a little late.
                hosts_.run();
                return "complete";
            }
            if (now >= options_.duration) {
                return "duration";
            }
            if (session_.is_full() || status_.has_stopped) {
                return "limit";
            }
        }
    }

    /// Until neither end has had traffic for a while, since what is still queued is not lost.
    void drain() {
        std::uint64_t arrived = 0;
        const Time limit = session_.now() + 60s;
        for (Time changed = session_.now(); session_.now() < std::min(changed + 300ms + round_trip_, limit);
             step(never)) {
            stop_if_interrupted();
            const std::uint64_t sum = session_.traffic_arrived() + status_.count;
            changed = std::exchange(arrived, sum) != sum || !status_.has_stopped ? session_.now() : changed;
        }
    }

    EndLog fetch_log(const Progress& progress) {
        std::vector<Time> asked_at;
        parts_.resize(1);
        for (std::size_t first = 0; first < parts_.size(); stop_if_interrupted()) {
            asked_at.resize(parts_.size(), Time::min());
            std::size_t open = 0;
            for (std::size_t index = first; index < parts_.size() && open < window_; ++index) {
                open += parts_[index].empty() ? 1U : 0U;
                if (parts_[index].empty() && asked_at[index] < session_.now() - 200ms - 2 * round_trip_) {
                    window_ -= asked_at[index] != Time::min() ? std::min<std::size_t>(window_ / 4, 8) : 0;
                    asked_at[index] = session_.now();
                    send_control({.kind = PeerMessage::Kind::fetch, .index = index});
                }
            }
            step(never);
            for (; first < parts_.size() && !parts_[first].empty(); ++first) {
                if (progress) {
                    progress("fetching the far end's log", 1 / static_cast<double>(parts_.size()));
                }
            }
        }
        Bytes whole;
        for (const Bytes& part : std::exchange(parts_, {})) {
            whole.insert(whole.end(), part.begin(), part.end());
        }
        std::optional<EndLog> log = unpack_log(whole);
        if (!log) {
            throw std::runtime_error(fmt::format("{} sent a damaged log; run the same release at both ends",
                                                 options_.peer.text()));
        }
        return std::move(*log);
    }

    /// Polls when that is due, and waits for input until `due` at most.
    void step(Time due) {
        if (session_.is_silent()) {
            throw std::runtime_error(fmt::format(
                "{} fell silent, so half of the measurement is missing; see whether serve still runs",
                options_.peer.text()));
        }
        if (const Time now = session_.now(); now >= next_poll_) {
            send_control(
                {.kind = PeerMessage::Kind::poll, .time = now + round_trip_ / 2, .is_playing = is_playing_});
            next_poll_ = now + (now < 0s ? 20ms : 200ms);
        }
        std::array descriptors{pollfd{sockets_.descriptor(), POLLIN, 0}};
        if (pacer_.doze(session_.log.start + std::min(due, next_poll_), descriptors)) {
            sockets_.receive(std::bind_front(&NearEnd::take, this));
        }
    }

    void take(const Datagram& datagram, bool is_on_shared) {
        // No log of `most_datagrams` has more.
        constexpr std::uint64_t most_parts = 64 * EndLog::most_datagrams / PeerMessage::part_bytes;
        std::optional<PeerMessage> message = session_.unseal(datagram);
        if (!message) {
            return;
        }
        if (message->kind == PeerMessage::Kind::traffic && is_playing_) {
            hosts_.take(*message, datagram);
            // A connection's answer is as good as a knock.
            if (!message->channel.is_connection() &&
                sockets_.needs_knock(message->channel, session_.now(), is_on_shared)) {
                send_control({.kind = PeerMessage::Kind::knock, .channel = message->channel});
            }
        } else if (message->kind == PeerMessage::Kind::status) {
            status_ = *message;
        } else if (message->kind == PeerMessage::Kind::part && message->index < message->count &&
                   message->count <= most_parts) {
            parts_.resize(std::max(parts_.size(), message->count));
            window_ = std::min<std::size_t>(window_ + 1, 2000);
            parts_[message->index] = std::move(message->bytes);
        }
    }

    void send_control(PeerMessage message) { send(message, {session_.now()}, 0); }

    void send(PeerMessage& message, const EndLog::Sent& sent, std::uint8_t traffic_class) {
        UdpSocket& socket = message.kind <= PeerMessage::Kind::knock
                                ? sockets_.to_send_on(message.channel, sent.at)
                                : sockets_.shared();
        socket.set_traffic_class(traffic_class);
        if (socket.send(session_.seal(message, sent)) != 0) {
            session_.withdraw(session_.log.send_drops);
        }
    }

    const Scenario& scenario_;
    const PeerOptions& options_;
    ChannelSockets& sockets_;
    Time round_trip_;
    PeerSession session_;
    LiveHosts hosts_;
    Pacer pacer_;
    PeerMessage status_{.is_playing = true};
    Time next_poll_ = Time::min();
    bool is_playing_ = true;
    std::vector<Bytes> parts_;
    std::size_t window_ = 16;  ///< Parts on their way. It grows as they come, and shrinks as they are lost.
};

}  // namespace

PeerRun play_with_peer(const Scenario& scenario, const PeerOptions& options, const Progress& progress) {
    ChannelSockets sockets(options.peer);
    return NearEnd(scenario, options, sockets, join_peer(scenario, options, sockets)).run(progress);
}

}  // namespace tracequeue
