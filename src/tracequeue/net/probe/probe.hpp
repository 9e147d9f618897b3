#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tracequeue/core/time.hpp"
#include "tracequeue/net/io/bytes.hpp"

namespace tracequeue {

inline constexpr unsigned probe_version = 1;

/// The UDP payload of the smallest Ethernet frame.
inline constexpr std::uint32_t probe_bytes = 18;

inline constexpr unsigned probe_sender_bits = 24;
inline constexpr unsigned probe_sequence_bits = 40;
inline constexpr unsigned probe_time_bits = 48;
inline constexpr std::size_t most_probe_flows = 256;
inline constexpr std::size_t longest_flow_name = 255;

/// The first three bytes of every data probe.
inline constexpr std::uint32_t data_probe_prefix = 0xf47100 | probe_version << 4U;

enum class ProbeKind : std::uint8_t { data, opening, alive, closing };

/// What every datagram of `replay` begins with. The wire keeps only the low bits of sequence and time.
struct Probe {
    ProbeKind kind = ProbeKind::data;
    std::uint32_t sender = 0;  ///< Random for each run, so that flows stay apart behind a NAT or a relay.
    std::uint8_t flow = 0;
    std::uint64_t sequence = 0;  ///< How many data probes the flow has sent before this one.
    Time sent{};                 ///< Since 1970, on the sender's clock.

    bool operator==(const Probe&) const = default;
};

/// A data probe that its sender's own queue took, and then delayed or dropped.
struct HeldProbe {
    std::uint64_t sequence = 0;
    Time delay{};  ///< `never` if it was dropped.

    bool operator==(const HeldProbe&) const = default;
};

/// What follows the header in every kind but data. Each repeats all of it, since any may be lost.
struct FlowNotice {
    std::uint64_t clock = 0;     ///< Equal for programs that read the same clock; 0 if unknown.
    std::uint16_t flows = 1;     ///< How many the sender has.
    std::uint16_t overhead = 0;  ///< What a frame has beyond its UDP payload.
    std::uint8_t dscp = 0;
    std::string name{};

    // What the sender's own queue did, so that the sink does not blame the path for it.
    std::uint64_t dropped = 0;
    std::uint64_t delayed = 0;
    std::vector<HeldProbe> held{};  ///< Some of those probes, with the low bits of their numbers.

    bool would_react = false;  ///< It is a capture whose senders would have slowed down.

    bool operator==(const FlowNotice&) const = default;
};

/// No notice is longer, so every IPv6 path carries one whole.
inline constexpr std::size_t longest_notice_bytes = 1200;

/// How many held probes fit into a notice with this name and a payload of at most `bytes`.
std::size_t held_probes_that_fit(const std::string& name, std::size_t bytes);

struct ProbeMessage {
    Probe probe;  ///< With a notice, its sequence and time are whole.
    std::optional<FlowNotice> notice;
};

void write_probe(const Probe& probe, std::span<std::uint8_t, probe_bytes> out);
Bytes notice_datagram(const Probe& probe, const FlowNotice& notice);

/// Nothing for a datagram that is not a well-formed probe of this version.
std::optional<ProbeMessage> read_probe(std::span<const std::uint8_t> datagram);

/// Whether a datagram looks like a probe from a release with another format.
bool is_probe_of_other_version(std::span<const std::uint8_t> datagram);

/// The number nearest to `near` whose low `bits` are those of `low`.
constexpr std::int64_t unwrap(std::uint64_t low, unsigned bits, std::int64_t near) {
    const auto step = static_cast<std::int64_t>((low - static_cast<std::uint64_t>(near)) << (64 - bits));
    return near + (step >> (64 - bits));
}

}  // namespace tracequeue
