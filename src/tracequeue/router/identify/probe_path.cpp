#include "tracequeue/router/identify/probe_path.hpp"

#include <random>

#include <fmt/core.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/receiver.hpp"
#include "tracequeue/net/probe/stamp.hpp"
#include "tracequeue/net/sink/delay_floor.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// One flow fills the queue. Two sparse ones show whether another flow, or another DSCP, gets past it.
enum ProbeFlow : std::uint32_t { bulk_flow, sparse_flow, expedited_flow };
constexpr std::array<std::uint8_t, 3> probe_dscps{0, 0, 46};

constexpr std::uint32_t small_probe = 200;
constexpr std::uint32_t large_probe = 1294;  // IPv6's least MTU, so no path has to fragment it.
constexpr std::size_t most_probes = 2'000'000;
constexpr Time longest_silence = 3s;

class PathProber {
public:
    explicit PathProber(const ProbeLimits& limits) : limits_(limits) {
        for (const std::uint8_t dscp : probe_dscps) {
            sockets_.push_back(UdpSocket::connected_to(limits.to));
            sockets_.back().set_traffic_class(static_cast<std::uint8_t>(dscp << 2U));
            polled_.push_back({sockets_.back().descriptor(), POLLIN, 0});
        }
    }

    /// Nothing is loaded until the reflector has shown that it is there.
    void greet() {
        constexpr int tries = 4;
        for (int i = 0; i < tries && path_.answered == 0; ++i) {
            send(sparse_flow, small_probe);
            const Time end = monotonic_now() + std::min<Time>(500ms, limits_.duration / tries);
            while (path_.answered == 0 && monotonic_now() < end) {
                listen_until(monotonic_now() + 1ms);
            }
        }
        if (path_.answered == 0) {
            throw std::runtime_error(
                fmt::format("no reflector answered at {}; run tracequeue reflect there, and let UDP through",
                            limits_.to.text()));
        }
    }

    /// Each round overloads the path, and then lets the queue drain and the bucket fill.
    void run() {
        constexpr int rounds = 4;
        const Time begin = monotonic_now();
        const Time round = (start_ + limits_.duration - begin) / rounds;
        for (int i = 0; i < rounds; ++i) {
            // Rounds of different sizes fill a buffer of packets to different bytes.
            load_until(begin + i * round + round * 6 / 10, i % 2 == 0 ? 0.9 : 0.4, most_probes / rounds);
            idle_until(begin + (i + 1) * round - round / 10);
            listen_until(begin + (i + 1) * round);
        }
    }

    ProbedPath finish() && {
        DelayFloor floor;
        for (const Transit& transit : path_.transits) {
            if (!transit.is_lost()) {
                floor.add(transit.arrival, to_ns(transit.wait));
            }
        }
        const DelayFloor::Line line = floor.fit();
        // The last probes may still be on their way.
        while (path_.transits.back().is_lost()) {
            path_.transits.pop_back();
        }
        for (Transit& transit : path_.transits) {
            transit.wait = transit.is_lost()
                               ? never
                               : from_ns(std::max(0.0, to_ns(transit.wait) - line.at(transit.arrival)));
        }
        path_.socket_drops = drops_of(sockets_);
        if (path_.not_sent + path_.socket_drops > 0) {
            path_.warnings.push_back(
                fmt::format("this host could not send {} and dropped {}; lower --max-rate",
                            count_of(path_.not_sent, "probe"), count_of(path_.socket_drops, "answer")));
        }
        return std::move(path_);
    }

private:
    void load_until(Time end, double share_of_large, std::size_t most) {
        constexpr std::size_t sparse_period = 100;
        std::bernoulli_distribution is_large(share_of_large);
        for (std::size_t i = 0; i < most && std::max(next_send_, monotonic_now()) < end; ++i) {
            const ProbeFlow flow = i % sparse_period == 33   ? sparse_flow
                                   : i % sparse_period == 66 ? expedited_flow
                                                             : bulk_flow;
            send(flow, flow == bulk_flow && is_large(random_) ? large_probe : small_probe);
        }
    }

    /// These probes find the floor of the delay.
    void idle_until(Time end) {
        while (std::max(next_send_, monotonic_now()) < end) {
            send(sparse_flow, small_probe);
            listen_until(std::min(end, monotonic_now() + 20ms));
        }
    }

    void send(ProbeFlow flow, std::uint32_t frame_bytes) {
        listen_until(next_send_);
        payload_.assign(frame_bytes - ethernet_header_bytes - limits_.to.header_bytes(), 0);
        const Time now = monotonic_now();
        if (path_.answered > 0 && now - last_answer_ > longest_silence) {
            throw std::runtime_error(
                fmt::format("the reflector at {} has stopped answering; check it, or lower --max-rate",
                            limits_.to.text()));
        }
        write_stamp_probe(
            {static_cast<std::uint32_t>(path_.transits.size()), ntp_timestamp(now + wall_lead_), session_},
            payload_);
        // Lost time is made up only briefly, so that the rate holds over every millisecond.
        next_send_ =
            std::max(next_send_, now - 100us) + from_ns(frame_bytes / limits_.max_rate.bytes_per_ns());
        if (sockets_[flow].send(payload_) != 0) {
            ++path_.not_sent;
            return;
        }
        ++path_.sent;
        path_.transits.push_back({now - start_, never, frame_bytes, flow, probe_dscps[flow]});
    }

    void listen_until(Time end) {
        do {
            stop_if_interrupted();
            pacer_.doze(end, polled_);
            for (const UdpSocket& socket : sockets_) {
                for (const Datagram& datagram : receiver_.receive(socket)) {
                    take_answer(datagram);
                }
            }
        } while (monotonic_now() < end);
    }

    /// The reflector's time of arrival keeps the way back out of the delay.
    void take_answer(const Datagram& datagram) {
        const std::optional<StampAnswer> answer = read_stamp_answer(datagram.bytes);
        if (!answer || answer->probe.sequence >= path_.transits.size()) {
            return;
        }
        Transit& transit = path_.transits[answer->probe.sequence];
        if (!transit.is_lost() ||
            answer->probe.timestamp != ntp_timestamp(start_ + transit.arrival + wall_lead_)) {
            return;
        }
        const std::uint64_t lag = answer->received - answer->probe.timestamp;
        first_lag_ = path_.answered++ == 0 ? lag : first_lag_;
        transit.wait =
            from_seconds(std::ldexp(static_cast<double>(static_cast<std::int64_t>(lag - first_lag_)), -32));
        last_answer_ = monotonic_now();
    }

    const ProbeLimits& limits_;
    std::vector<UdpSocket> sockets_;
    std::vector<pollfd> polled_;
    Receiver receiver_{stamp_head_bytes};
    Pacer pacer_;
    std::minstd_rand random_{std::random_device()()};
    std::uint16_t session_ = static_cast<std::uint16_t>(random_() | 1U);
    std::vector<std::uint8_t> payload_;
    Time wall_lead_ = wall_clock_lead();
    Time start_ = monotonic_now();
    Time next_send_ = start_;
    Time last_answer_{};
    std::uint64_t first_lag_ = 0;
    ProbedPath path_;  ///< Until `finish`, each wait is a delay less that of the first answer.
};

}  // namespace

ProbedPath probe_path(const ProbeLimits& limits) {
    PathProber prober(limits);
    prober.greet();
    prober.run();
    return std::move(prober).finish();
}

}  // namespace tracequeue
