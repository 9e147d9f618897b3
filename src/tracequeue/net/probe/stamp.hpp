#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "tracequeue/core/time.hpp"
#include "tracequeue/net/io/bytes.hpp"

// The unauthenticated packets of STAMP, the Simple Two-way Active Measurement Protocol: RFC 8762, with the
// session identifier and the TLVs of RFC 8972. TWAMP Light has the same fields in the same places.

namespace tracequeue {

/// The UDP payload of the smallest probe, and of its answer.
inline constexpr std::uint32_t stamp_bytes = 44;

/// What `write_stamp_probe` may write: the probe, and the head of the TLV that pads it.
inline constexpr std::uint32_t stamp_head_bytes = 48;

inline constexpr unsigned stamp_sequence_bits = 32;

/// A time since 1970 in NTP's format, which has 32 bits of seconds since 1900 and 32 of their fraction.
std::uint64_t ntp_timestamp(Time since_1970);

struct StampProbe {
    std::uint32_t sequence = 0;
    std::uint64_t timestamp = 0;
    std::uint16_t session = 0;  ///< TWAMP Light has padding here.

    bool operator==(const StampProbe&) const = default;
};

struct StampAnswer {
    std::uint32_t sequence = 0;  ///< A stateful reflector counts its answers here; others copy the probe's.
    StampProbe probe;            ///< Its session is 0 from a reflector that knows no sessions.
    Time reflector_time{};       ///< From the probe's arrival until the answer left.
    std::uint64_t received = 0;  ///< The timestamp of that arrival.
};

/// `out` is a whole payload of zeros, and at least `stamp_bytes` long.
void write_stamp_probe(const StampProbe& probe, std::span<std::uint8_t> out);

/// Nothing if it is too short.
std::optional<StampProbe> read_stamp_probe(ByteView datagram);

/// What a reflector adds to a probe. Times are since 1970.
struct Reflection {
    std::uint32_t sequence = 0;
    Time received{};
    Time sent{};
    std::uint8_t ttl = 0;  ///< Of the probe as it arrived.
};

/// Turns a probe of at least `stamp_bytes` into its answer, which so has the same size.
void turn_into_answer(std::span<std::uint8_t> probe, const Reflection& reflection);

/// Nothing if it is too short. TWAMP Light's answers may lack STAMP's last three bytes.
std::optional<StampAnswer> read_stamp_answer(ByteView datagram);

/// Whether a datagram has an answer's two timestamps where a probe has zeros or padding.
bool looks_like_stamp_answer(ByteView datagram);

}  // namespace tracequeue
