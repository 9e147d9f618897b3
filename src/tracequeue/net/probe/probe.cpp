#include "tracequeue/net/probe/probe.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

constexpr std::uint64_t magic = 0xf471;
constexpr std::size_t notice_bytes = probe_bytes + 30;

/// Larger counts and times are nonsense, and sums of them could overflow.
constexpr std::uint64_t largest_whole_number = std::uint64_t{1} << 62U;

/// Where a big-endian number stands in a datagram.
struct Field {
    std::size_t offset;
    std::size_t bytes;

    void put(std::span<std::uint8_t> out, std::uint64_t value) const {
        for (std::size_t i = bytes; i-- > 0; value >>= 8U) {
            out[offset + i] = static_cast<std::uint8_t>(value);
        }
    }

    template <typename Number = std::uint64_t>
    [[nodiscard]] Number get(std::span<const std::uint8_t> in) const {
        std::uint64_t value = 0;
        for (const std::uint8_t byte : in.subspan(offset, bytes)) {
            value = value << 8U | byte;
        }
        return static_cast<Number>(value);
    }
};

constexpr Field magic_field{0, 2};
constexpr Field version_and_kind{2, 1};
constexpr Field sender_field{3, probe_sender_bits / 8};
constexpr Field flow_field{6, 1};
constexpr Field sequence_field{7, probe_sequence_bits / 8};
constexpr Field time_field{12, probe_time_bits / 8};
constexpr Field whole_sequence{18, 8};
constexpr Field whole_time{26, 8};
constexpr Field clock_field{34, 8};
constexpr Field flows_field{42, 2};
constexpr Field overhead_field{44, 2};
constexpr Field dscp_field{46, 1};
constexpr Field name_length{47, 1};

bool has_magic(std::span<const std::uint8_t> datagram) {
    return datagram.size() >= probe_bytes && magic_field.get(datagram) == magic;
}

unsigned version_of(std::span<const std::uint8_t> datagram) {
    return version_and_kind.get<unsigned>(datagram) >> 4U;
}

std::optional<ProbeMessage> read_notice(Probe probe, std::span<const std::uint8_t> datagram) {
    if (datagram.size() < notice_bytes || datagram.size() < notice_bytes + name_length.get(datagram) ||
        std::max(whole_sequence.get(datagram), whole_time.get(datagram)) >= largest_whole_number ||
        probe.flow >= flows_field.get(datagram) || flows_field.get(datagram) > most_probe_flows) {
        return std::nullopt;
    }
    probe.sequence = whole_sequence.get(datagram);
    probe.sent = Time{whole_time.get<Time::rep>(datagram)};
    const auto name = datagram.subspan(notice_bytes, name_length.get(datagram));
    return ProbeMessage{
        probe, FlowNotice{clock_field.get(datagram), flows_field.get<std::uint16_t>(datagram),
                          overhead_field.get<std::uint16_t>(datagram), dscp_field.get<std::uint8_t>(datagram),
                          std::string(name.begin(), name.end())}};
}

}  // namespace

void write_probe(const Probe& probe, std::span<std::uint8_t, probe_bytes> out) {
    magic_field.put(out, magic);
    version_and_kind.put(out, probe_version << 4U | static_cast<unsigned>(probe.kind));
    sender_field.put(out, probe.sender);
    flow_field.put(out, probe.flow);
    sequence_field.put(out, probe.sequence);
    time_field.put(out, static_cast<std::uint64_t>(probe.sent.count()));
}

Bytes notice_datagram(const Probe& probe, const FlowNotice& notice) {
    const std::string name = notice.name.substr(0, longest_flow_name);
    Bytes out(notice_bytes + name.size());
    write_probe(probe, std::span(out).first<probe_bytes>());
    whole_sequence.put(out, probe.sequence);
    whole_time.put(out, static_cast<std::uint64_t>(probe.sent.count()));
    clock_field.put(out, notice.clock);
    flows_field.put(out, notice.flows);
    overhead_field.put(out, notice.overhead);
    dscp_field.put(out, notice.dscp);
    name_length.put(out, name.size());
    std::ranges::copy(name, out.begin() + notice_bytes);
    return out;
}

std::optional<ProbeMessage> read_probe(std::span<const std::uint8_t> datagram) {
    if (!has_magic(datagram) || version_of(datagram) != probe_version) {
        return std::nullopt;
    }
    const auto kind = static_cast<ProbeKind>(version_and_kind.get(datagram) & 0xfU);
    const Probe probe{kind, sender_field.get<std::uint32_t>(datagram), flow_field.get<std::uint8_t>(datagram),
                      sequence_field.get(datagram), Time{time_field.get<Time::rep>(datagram)}};
    if (kind == ProbeKind::data) {
        return ProbeMessage{probe, std::nullopt};
    }
    return kind <= ProbeKind::closing ? read_notice(probe, datagram) : std::nullopt;
}

bool is_probe_of_other_version(std::span<const std::uint8_t> datagram) {
    return has_magic(datagram) && version_of(datagram) != probe_version;
}

}  // namespace tracequeue
