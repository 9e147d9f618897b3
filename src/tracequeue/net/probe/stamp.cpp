#include "tracequeue/net/probe/stamp.hpp"

namespace tracequeue {
namespace {

// In probes and answers.
constexpr WireField stamp_sequence{0, 4};
constexpr WireField stamp_timestamp{4, 8};
constexpr WireField error_estimate{12, 2};
constexpr WireField session_identifier{14, 2};

// In answers.
constexpr WireField receive_timestamp{16, 8};
constexpr WireField sender_sequence{24, 4};
constexpr WireField sender_timestamp{28, 8};
constexpr WireField sender_error_estimate{36, 2};
constexpr WireField zeros_before_ttl{38, 2};
constexpr WireField sender_ttl{40, 1};
constexpr WireField zeros_after_ttl{41, 3};

// From the start of a TLV.
constexpr WireField tlv_flags{0, 1};
constexpr WireField tlv_type{1, 1};
constexpr WireField tlv_length{2, 2};
constexpr std::size_t tlv_head_bytes = 4;
constexpr std::uint64_t extra_padding_type = 1;
constexpr std::uint64_t unrecognized_flag = 0x80;
constexpr std::uint64_t malformed_flag = 0x40;

/// A clock that is not known to follow UTC, in NTP's format, good to 2^12 / 2^32 s, which is a microsecond.
constexpr std::uint64_t our_error_estimate = 12U << 8U | 1U;

/// In an error estimate: timestamps are PTP's seconds and nanoseconds (RFC 8186).
constexpr std::uint64_t ptp_format_bit = 0x4000;

constexpr std::int64_t billion = 1'000'000'000;

Time span_between(std::uint64_t from, std::uint64_t to, bool ptp) {
    const auto nanoseconds = [ptp](std::uint64_t timestamp) {
        const std::int64_t part = static_cast<std::uint32_t>(timestamp);
        return ptp ? part : (part * billion + (std::int64_t{1} << 31U)) >> 32U;
    };
    // The seconds wrap, in 2036 for NTP.
    const auto seconds = static_cast<std::int32_t>((to >> 32U) - (from >> 32U));
    return Time{seconds * billion + nanoseconds(to) - nanoseconds(from)};
}

/// RFC 8972, section 4: each TLV comes back with flags that say whether it was understood.
void answer_tlvs(std::span<std::uint8_t> rest) {
    // No TLV has type 0, so that is TWAMP Light's padding.
    while (rest.size() >= tlv_head_bytes && tlv_type.get(rest) != 0) {
        const std::size_t length = tlv_head_bytes + tlv_length.get(rest);
        tlv_flags.put(rest, (tlv_type.get(rest) == extra_padding_type ? 0 : unrecognized_flag) |
                                (length > rest.size() ? malformed_flag : 0));
        rest = rest.subspan(std::min(length, rest.size()));
    }
}

}  // namespace

std::uint64_t ntp_timestamp(Time since_1970) {
    constexpr std::uint64_t seconds_from_1900_to_1970 = 2'208'988'800;
    const auto seconds = static_cast<std::uint64_t>(since_1970.count() / billion);
    const auto nanoseconds = static_cast<std::uint64_t>(since_1970.count() % billion);
    return (seconds + seconds_from_1900_to_1970) << 32U | (nanoseconds << 32U) / std::uint64_t{billion};
}

void write_stamp_probe(const StampProbe& probe, std::span<std::uint8_t> out) {
    stamp_sequence.put(out, probe.sequence);
    stamp_timestamp.put(out, probe.timestamp);
    error_estimate.put(out, our_error_estimate);
    session_identifier.put(out, probe.session);
    if (out.size() >= stamp_head_bytes) {
        const std::span<std::uint8_t> padding = out.subspan(stamp_bytes);
        tlv_flags.put(padding, unrecognized_flag);
        tlv_type.put(padding, extra_padding_type);
        tlv_length.put(padding, padding.size() - tlv_head_bytes);
    }
}

std::optional<StampProbe> read_stamp_probe(ByteView datagram) {
    if (datagram.size() < stamp_bytes) {
        return std::nullopt;
    }
    return StampProbe{stamp_sequence.get<std::uint32_t>(datagram), stamp_timestamp.get(datagram),
                      session_identifier.get<std::uint16_t>(datagram)};
}

void turn_into_answer(std::span<std::uint8_t> probe, const Reflection& reflection) {
    sender_sequence.put(probe, stamp_sequence.get(probe));
    sender_timestamp.put(probe, stamp_timestamp.get(probe));
    sender_error_estimate.put(probe, error_estimate.get(probe));
    zeros_before_ttl.put(probe, 0);
    sender_ttl.put(probe, reflection.ttl);
    zeros_after_ttl.put(probe, 0);
    stamp_sequence.put(probe, reflection.sequence);
    stamp_timestamp.put(probe, ntp_timestamp(reflection.sent));
    error_estimate.put(probe, our_error_estimate);
    receive_timestamp.put(probe, ntp_timestamp(reflection.received));
    answer_tlvs(probe.subspan(stamp_bytes));
}

std::optional<StampAnswer> read_stamp_answer(ByteView datagram) {
    if (datagram.size() < zeros_after_ttl.offset) {
        return std::nullopt;
    }
    return StampAnswer{stamp_sequence.get<std::uint32_t>(datagram),
                       {sender_sequence.get<std::uint32_t>(datagram), sender_timestamp.get(datagram),
                        session_identifier.get<std::uint16_t>(datagram)},
                       span_between(receive_timestamp.get(datagram), stamp_timestamp.get(datagram),
                                    (error_estimate.get(datagram) & ptp_format_bit) != 0),
                       receive_timestamp.get(datagram)};
}

bool looks_like_stamp_answer(ByteView datagram) {
    const std::optional<StampAnswer> answer = read_stamp_answer(datagram);
    return answer && answer->received != 0 && zeros_before_ttl.get(datagram) == 0 &&
           answer->reflector_time >= Time::zero() && answer->reflector_time < std::chrono::minutes{1};
}

}  // namespace tracequeue
