#pragma once

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "fuzz/target.hpp"
#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/net/peer/end_log.hpp"
#include "tracequeue/net/peer/greeting.hpp"
#include "tracequeue/net/replay/round_trip_meter.hpp"
#include "tracequeue/net/sink/meter.hpp"
#include "tracequeue/trace/capture/names.hpp"

// What arrives from a network.
namespace tracequeue::test {

/// In an input, each datagram follows a byte with its length.
inline std::vector<Bytes> datagrams_in(std::string_view bytes) {
    std::vector<Bytes> all;
    while (!bytes.empty()) {
        const std::string_view one = bytes.substr(1, static_cast<unsigned char>(bytes.front()));
        all.emplace_back(one.begin(), one.end());
        bytes.remove_prefix(1 + one.size());
    }
    return all;
}

inline bool fuzz_probes(std::string_view bytes, bool goes_on) {
    Meter meter({Clocks::detect, {}, nullptr, 77, std::chrono::seconds{1'800'000'000}});
    Time now{};
    for (const Bytes& one : datagrams_in(bytes)) {
        meter.take({one, static_cast<std::uint32_t>(one.size()), now += std::chrono::milliseconds{300}});
    }
    const bool has_senders = meter.senders() > 0;
    if (goes_on) {
        static_cast<void>(meter.running_totals());
        static_cast<void>(meter.finish(std::array{Meter::Socket{}}));
    }
    return has_senders;
}

inline bool fuzz_stamp(std::string_view bytes, bool goes_on) {
    constexpr std::uint64_t probes = 8;
    RoundTripMeter meter(1, 1, {});
    for (std::uint64_t number = 0; number < probes; ++number) {
        meter.sent(0, number, 100, Time::zero());
    }
    int answers = 0;
    for (Bytes& one : datagrams_in(bytes)) {
        answers +=
            meter.take(0, {one, static_cast<std::uint32_t>(one.size()), std::chrono::seconds{1}}) ? 1 : 0;
        static_cast<void>(meter.next_check(0, probes));
        if (read_stamp_probe(one) && !looks_like_stamp_answer(one)) {
            turn_into_answer(one, {});
        }
    }
    if (!goes_on) {
        return answers > 0;
    }
    const RoundTrips trips = meter.finish(1).front();
    if (trips.result.delivered + trips.result.dropped != probes ||
        (trips.lost && trips.lost->forward + trips.lost->returning > trips.result.dropped)) {
        throw std::logic_error("the probes do not add up");
    }
    return answers > 0;
}

inline bool fuzz_frames(std::string_view bytes, bool /*goes_on*/) {
    const Bytes whole(bytes.begin(), bytes.end());
    int of_ipv4 = 0;
    for (const Bytes& frame : wire_frames(whole, 100)) {
        of_ipv4 += ip_packet_of(frame).is_v6 ? 0 : 1;
        LivePacket packet = packet_of_frame(frame, Time::zero(), false);
        mark_congestion(packet);
    }
    return of_ipv4 > 0;
}

inline bool is_sound_name(const std::string& name) {
    if (name.size() > 253 || std::ranges::any_of(name, [](char one) { return one < ' ' || one > '~'; })) {
        throw std::logic_error("a name is not short and printable");
    }
    return !name.empty();
}

inline bool fuzz_dns(std::string_view bytes, bool /*goes_on*/) {
    return std::ranges::count_if(dns_answers_in(Bytes(bytes.begin(), bytes.end())), is_sound_name,
                                 &DnsAnswer::name) > 0;
}

inline bool fuzz_client_hello(std::string_view bytes, bool /*goes_on*/) {
    return is_sound_name(server_name_in(Bytes(bytes.begin(), bytes.end())));
}

/// What `serve` and its peer parse, behind the signature that a fuzzer could not find.
inline bool fuzz_peer(std::string_view bytes, bool /*goes_on*/) {
    const Bytes whole(bytes.begin(), bytes.end());
    std::optional<PeerMessage> message = read_peer_message(whole);
    if (Bytes again; message && (write_peer_message(*message, again), !read_peer_message(again))) {
        throw std::logic_error("a message cannot be read again");
    }
    const bool is_log = unpack_log(whole).has_value();
    return read_greeting(whole, {}) || message || is_log;
}

/// No datagram may be refused with an exception, which would end a measurement.
template <auto Target>
bool without_throwing(std::string_view bytes, bool goes_on) noexcept {  // NOLINT(bugprone-exception-escape)
    return Target(bytes, goes_on);
}

inline FuzzTargets network_targets() {
    return {{"probes", without_throwing<fuzz_probes>}, {"stamp", without_throwing<fuzz_stamp>},
            {"frames", without_throwing<fuzz_frames>}, {"peer", without_throwing<fuzz_peer>},
            {"dns", without_throwing<fuzz_dns>},       {"client-hello", without_throwing<fuzz_client_hello>}};
}

}  // namespace tracequeue::test
