#include "tracequeue/net/probe/probe.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

constexpr std::uint64_t magic = data_probe_prefix >> 8U;
constexpr std::size_t notice_bytes = probe_bytes + 30;

/// Larger counts and times are nonsense, and sums of them could overflow.
constexpr std::uint64_t largest_whole_number = std::uint64_t{1} << 62U;

constexpr WireField magic_field{0, 2};
constexpr WireField version_and_kind{2, 1};
constexpr WireField sender_field{3, probe_sender_bits / 8};
constexpr WireField flow_field{6, 1};
constexpr WireField sequence_field{7, probe_sequence_bits / 8};
constexpr WireField time_field{12, probe_time_bits / 8};
constexpr WireField whole_sequence{18, 8};
constexpr WireField whole_time{26, 8};
constexpr WireField clock_field{34, 8};
constexpr WireField flows_field{42, 2};
constexpr WireField overhead_field{44, 2};
constexpr WireField dscp_field{46, 1};
constexpr WireField name_length{47, 1};

// After the name, if the sender's own queue held any probe.
constexpr WireField dropped_count{0, 8};
constexpr WireField delayed_count{8, 8};
constexpr std::size_t held_counts_bytes = 16;

// Then for each held probe.
constexpr WireField held_sequence{0, probe_sequence_bits / 8};
constexpr WireField held_microseconds{5, 4};
constexpr std::size_t held_probe_bytes = 9;
constexpr Time::rep dropped_mark = 0xffff'ffff;

void write_held(const FlowNotice& notice, std::span<std::uint8_t> out) {
    dropped_count.put(out, notice.dropped);
    delayed_count.put(out, notice.delayed);
    out = out.subspan(held_counts_bytes);
    for (const auto& [sequence, delay] : notice.held) {
        const Time::rep mark =
            delay == never ? dropped_mark : std::min(delay.count() / 1000, dropped_mark - 1);
        held_sequence.put(out, sequence);
        held_microseconds.put(out, static_cast<std::uint64_t>(mark));
        out = out.subspan(held_probe_bytes);
    }
}

void read_held(ByteView in, FlowNotice& notice) {
    notice.dropped = dropped_count.get(in);
    notice.delayed = delayed_count.get(in);
    for (in = in.subspan(held_counts_bytes); in.size() >= held_probe_bytes;
         in = in.subspan(held_probe_bytes)) {
        const auto mark = held_microseconds.get<Time::rep>(in);
        notice.held.push_back({held_sequence.get(in), mark == dropped_mark ? never : Time{1000 * mark}});
    }
}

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
    FlowNotice notice{clock_field.get(datagram), flows_field.get<std::uint16_t>(datagram),
                      overhead_field.get<std::uint16_t>(datagram), dscp_field.get<std::uint8_t>(datagram),
                      std::string(name.begin(), name.end())};
    const ByteView rest = datagram.subspan(notice_bytes + name.size());
    const bool any_held = rest.size() >= held_counts_bytes;
    if (any_held) {
        read_held(rest, notice);
    }
    notice.would_react =
        (any_held ? (rest.size() - held_counts_bytes) % held_probe_bytes : rest.size()) == 1 &&
        rest.back() == 1;
    return ProbeMessage{probe, std::move(notice)};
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
    const bool any_held = notice.dropped > 0 || notice.delayed > 0;
    Bytes out(notice_bytes + name.size() +
              (any_held ? held_counts_bytes + held_probe_bytes * notice.held.size() : 0));
    write_probe(probe, std::span(out).first<probe_bytes>());
    whole_sequence.put(out, probe.sequence);
    whole_time.put(out, static_cast<std::uint64_t>(probe.sent.count()));
    clock_field.put(out, notice.clock);
    flows_field.put(out, notice.flows);
    overhead_field.put(out, notice.overhead);
    dscp_field.put(out, notice.dscp);
    name_length.put(out, name.size());
    std::ranges::copy(name, out.begin() + notice_bytes);
    if (any_held) {
        write_held(notice, std::span(out).subspan(notice_bytes + name.size()));
    }
    // One byte more, which earlier releases skip.
    out.resize(out.size() + (notice.would_react ? 1 : 0), 1);
    return out;
}

std::size_t held_probes_that_fit(const std::string& name, std::size_t bytes) {
    const std::size_t head = notice_bytes + std::min(name.size(), longest_flow_name) + held_counts_bytes + 1;
    return (std::clamp(bytes, head + held_probe_bytes, longest_notice_bytes) - head) / held_probe_bytes;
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
