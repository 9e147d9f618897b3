#include "tracequeue/net/reflect/reflector.hpp"

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/io/warn.hpp"

namespace tracequeue {

Reflector::Reflector(const ReflectorOptions& options) : options_(options) {
    for (const auto& [endpoint, ipv6_only] : options.listen) {
        UdpSocket& socket = sockets_.emplace_back(UdpSocket::bound_to(endpoint, ipv6_only));
        socket.report_destinations();
        socket.report_errors();
        descriptors_.push_back({socket.descriptor(), POLLIN, 0});
    }
}

/// How many answers the probe's session has had before this one.
std::uint32_t Reflector::count_answer(const Datagram& datagram, const StampProbe& probe, std::size_t socket) {
    // TWAMP Light may fill the identifier with random padding, which then fills STAMP's zeros as well.
    const bool has_identifier = std::ranges::all_of(datagram.bytes.first(stamp_bytes).subspan(16),
                                                    [](std::uint8_t byte) { return byte == 0; });
    const std::array<std::size_t, 3> numbers{socket, datagram.from.port(),
                                             has_identifier ? probe.session : 0U};
    Bytes key;
    for (const ByteView part :
         {datagram.from.host_bytes(), datagram.to.host_bytes(), bytes_of_structure(numbers)}) {
        std::ranges::copy(part, std::back_inserter(key));
    }
    if (const auto known = session_of_key_.find(key); known != session_of_key_.end()) {
        sessions_.splice(sessions_.begin(), sessions_, known->second);
    } else {
        if (sessions_.size() == most_sessions) {
            report_.sessions_forgotten +=
                datagram.arrived - sessions_.back().heard > session_timeout ? 0U : 1U;
            session_of_key_.erase(sessions_.back().key);
            sessions_.pop_back();
        }
        sessions_.push_front({key, 0, datagram.arrived});
        session_of_key_.emplace(std::move(key), sessions_.begin());
        ++report_.sessions;
    }
    Session& session = sessions_.front();
    if (datagram.arrived - std::exchange(session.heard, datagram.arrived) > session_timeout) {
        session.answers = 0;
        ++report_.sessions;
    }
    return session.answers++;
}

void Reflector::answer(const Datagram& datagram, std::size_t socket) {
    ++report_.received;
    const std::optional<StampProbe> probe = read_stamp_probe(datagram.bytes);
    // Two reflectors that answered each other's answers would never stop.
    if (!probe || looks_like_stamp_answer(datagram.bytes)) {
        ++(probe ? report_.foreign : report_.too_short);
        return;
    }
    const std::uint32_t sequence =
        options_.stateless ? probe->sequence : count_answer(datagram, *probe, socket);
    answer_.assign(datagram.bytes.begin(), datagram.bytes.end());
    constexpr unsigned dscp_bits = 0xfc;
    sockets_[socket].set_traffic_class(static_cast<std::uint8_t>(datagram.traffic_class & dscp_bits));
    const Time now = monotonic_now();
    turn_into_answer(answer_, {sequence, datagram.arrived + wall_lead_, now + wall_lead_, datagram.ttl});
    if (const int error = sockets_[socket].send(answer_, &datagram.from, &datagram.to); error != 0) {
        last_error_ = error;
        ++report_.failed;
        return;
    }
    ++report_.answered;
    times_.add(to_ns(now - datagram.arrived));
    totals_.add(ethernet_header_bytes + datagram.from.header_bytes() + datagram.size,
                to_ns(now - datagram.arrived));
}

void Reflector::judge() {
    warn_of_any(report_.warnings, report_.socket_drops, "probe",
                "the reflector could not keep up: its own socket dropped {}, which their senders count as "
                "lost on the way here; raise net.core.rmem_max, or give it a core of its own");
    warn_of_any(report_.warnings, report_.failed, "answer",
                "this host could not send {}, the last with \"{}\"; their senders count them as lost on "
                "the way back",
                std::generic_category().message(last_error_));
    warn_of_any(report_.warnings, report_.too_short, "datagram",
                "did not answer {} of under {} bytes, since an answer would be larger; give a TWAMP Light "
                "sender at least 30 bytes of padding",
                stamp_bytes);
    warn_of_any(report_.warnings, report_.sessions_forgotten, "time",
                "the reflector knows {1} sessions at a time, and forgot the quietest {0}",
                format_count(most_sessions));
}

ReflectorReport Reflector::run() {
    const Time start = monotonic_now();
    StatusTicker ticker(options_.status, true);
    for (Time now{}; now < options_.duration && !interrupt_requested(); now = monotonic_now() - start) {
        if (!sleep_on(descriptors_, options_.duration - now)) {
            wall_lead_ = wall_clock_lead();
        }
        for (std::size_t i = 0; i < sockets_.size(); ++i) {
            if ((descriptors_[i].revents & POLLERR) != 0) {
                // A sender that has gone answers with ICMP errors, which would fill the socket's buffer.
                receiver_.receive_reports(sockets_[i]);
            }
            if ((descriptors_[i].revents & POLLIN) != 0) {
                for (const Datagram& datagram : receiver_.receive(sockets_[i])) {
                    answer(datagram, i);
                }
            }
        }
        if (ticker.is_due(now)) {
            totals_.lost = report_.failed + drops_of(sockets_);
            ticker.show(now, {{totals_, "", "dropped here", "held"}});
        }
    }
    report_.ended = interrupt_requested() ? "interrupted" : "duration";
    report_.socket_drops = drops_of(sockets_);
    report_.reflector_time = seconds_of(times_);
    report_.elapsed_s = to_seconds(monotonic_now() - start);
    judge();
    return report_;
}

}  // namespace tracequeue
