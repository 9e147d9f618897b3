#pragma once

#include <array>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/net/replay/round_trip_meter.hpp"
#include "tracequeue/net/sink/meter.hpp"

// What arrives from a network. Nothing may be thrown. Each returns how many datagrams it made sense of.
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

inline int fuzz_probes(std::string_view bytes) {
    Meter meter({Clocks::detect, {}, nullptr, 77, std::chrono::seconds{1'800'000'000}});
    Time now{};
    for (const Bytes& one : datagrams_in(bytes)) {
        meter.take({one, static_cast<std::uint32_t>(one.size()), now += std::chrono::milliseconds{300}});
    }
    static_cast<void>(meter.running_totals());
    const auto senders = static_cast<int>(meter.senders());
    static_cast<void>(meter.finish(std::array{Meter::Socket{}}));
    return senders;
}

inline int fuzz_stamp(std::string_view bytes) {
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
    const RoundTrips trips = meter.finish(1).front();
    if (trips.result.delivered + trips.result.dropped != probes ||
        (trips.lost && trips.lost->forward + trips.lost->returning > trips.result.dropped)) {
        throw std::logic_error("the probes do not add up");
    }
    return answers;
}

inline int fuzz_frames(std::string_view bytes) {
    const Bytes whole(bytes.begin(), bytes.end());
    int of_ipv4 = 0;
    for (const Bytes& frame : wire_frames(whole, 100)) {
        of_ipv4 += ipv4_summary_of(frame) ? 1 : 0;
        LivePacket packet = packet_of_frame(frame, Time::zero(), false);
        mark_congestion(packet);
    }
    return of_ipv4;
}

}  // namespace tracequeue::test
