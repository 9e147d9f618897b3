#include "tracequeue/router/measure/sightings.hpp"

#include <cstring>

#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue {
namespace {

std::uint64_t stirred(std::uint64_t hash, std::uint64_t word) {
    hash = (hash ^ word) * 0x9e37'79b9'7f4a'7c15U;
    hash = (hash ^ hash >> 32U) * 0xd6e8'feb8'6659'fd93U;
    return hash ^ hash >> 32U;
}

std::uint32_t hash_of_part(Frame bytes) {
    std::uint64_t hash = 0;
    for (std::size_t at = 0; at < bytes.size(); at += 8) {
        std::uint64_t word = 0;
        std::memcpy(&word, &bytes[at], std::min<std::size_t>(8, bytes.size() - at));
        hash = stirred(hash, word);
    }
    return static_cast<std::uint32_t>(hash);
}

/// The length of the part of a transport header that NAT may rewrite: ports, checksums, an echo's identifier.
std::uint32_t rewritten_bytes(const IpPacket& ip) {
    const bool is_icmp = ip.protocol == 1 || ip.protocol == 58;
    return is_icmp ? 6 : !ip.has_ports ? 0 : ip.protocol == IpPacket::udp ? 8 : 20;
}

void take_payload(const IpPacket& ip, Sighting& sighting, CaptureSide& side) {
    constexpr std::array<std::uint32_t, 4> edges{0, 8, 24, 56};
    const std::uint32_t start = ip.transport_at + rewritten_bytes(ip);
    sighting.payload = ip.length - std::min(ip.length, start);
    // An ICMP error quotes addresses, which NAT rewrites too.
    const unsigned type = byte_at(ip.captured, ip.transport_at);
    const bool quotes = (ip.protocol == 1 && (type == 3 || type == 11)) || (ip.protocol == 58 && type < 128);
    for (std::size_t part = 0; !quotes && part < 3 && edges[part] < sighting.payload; ++part) {
        const std::uint32_t end = std::min(edges[part + 1], sighting.payload);
        if (start + end > ip.captured.size()) {
            // A rare packet with longer headers must not blunt the keys of all others.
            side.whole_parts =
                ip.protocol == IpPacket::udp ? std::min(side.whole_parts, part) : side.whole_parts;
            return;
        }
        sighting.content[part] = hash_of_part(ip.captured.subspan(start + edges[part], end - edges[part]));
    }
}

void take_segment(const TcpHeader& tcp, Sighting& sighting, CaptureSide& side) {
    sighting.payload = tcp.payload;
    sighting.content = {tcp.sequence, tcp.ack, tcp.timestamps && !tcp.syn ? tcp.timestamps->first : 0};
    sighting.flags |= static_cast<std::uint8_t>(
        Sighting::tcp | (tcp.syn ? Sighting::syn : 0) | (tcp.fin ? Sighting::fin : 0) |
        (tcp.rst ? Sighting::rst : 0) | (tcp.has_ack ? Sighting::has_ack : 0));
    side.has_timestamps = side.has_timestamps && (tcp.syn || tcp.timestamps || !tcp.has_cut_options);
    side.is_offloaded = side.is_offloaded || tcp.payload > largest_plain_segment;
    std::uint16_t& largest = side.largest_payloads[CaptureSide::slot_of(sighting)];
    largest = static_cast<std::uint16_t>(std::clamp<std::uint32_t>(tcp.payload, largest, 0xffff));
}

void take_sighting(const ObservedPacket& packet, CaptureSide& side) {
    side.first = std::min(side.first, packet.time);
    side.last = std::max(side.last, packet.time);
    const IpPacket& ip = packet.ip;
    if (!packet.kept || !ip.has_addresses()) {
        side.not_ip += packet.kept ? 1 : 0;
        return;
    }
    Sighting sighting{.time = packet.time,
                      .size = packet.size,
                      .flow = 2U * packet.tag.conversation + packet.tag.sender,
                      .identifier = static_cast<std::uint16_t>(ip.is_v6 ? 0 : word_at(ip.captured, 4)),
                      .protocol = ip.protocol,
                      .flags = static_cast<std::uint8_t>(ip.is_v6 ? Sighting::ipv6 : 0),
                      .traffic_class = ip.traffic_class(),
                      .ttl = ip.captured[ip.is_v6 ? 7 : 8]};
    packet.tcp != nullptr ? take_segment(*packet.tcp, sighting, side) : take_payload(ip, sighting, side);
    side.sightings.push(sighting);
}

}  // namespace

CaptureSide read_side(const std::string& path, ReadOptions options) {
    CaptureSide side;
    options.keeps_conversations = true;
    options.most_in_memory = std::size_t{1} << 18U;
    options.observer = [&side](const ObservedPacket& packet) { take_sighting(packet, side); };
    const Trace trace = read_trace(path, options);
    side.name = trace.name();
    if (!trace.is_capture() || side.sightings.size() == 0) {
        throw InputError(
            side.name,
            "it has no IP headers to know its packets by; give a capture, as from tcpdump -s 128 -w FILE");
    }
    side.conversations = trace.conversations();
    for (const std::string& warning : trace.warnings()) {
        side.warnings.push_back(warning.starts_with(side.name) ? warning : side.name + ": " + warning);
    }
    return side;
}

WirePackets::WirePackets(const CaptureSide& side, const CaptureSide& other)
    : side_(side), other_(other), reader_(side.sightings) {}

std::uint32_t WirePackets::segment_size_of(const Sighting& packet) const {
    constexpr std::uint32_t least_segment = 536;
    const std::uint32_t here = side_.largest_payloads[CaptureSide::slot_of(packet)];
    const std::uint32_t there = other_.largest_payloads[CaptureSide::slot_of(packet)];
    const std::uint32_t smaller = there < least_segment ? here : std::min(here, there);
    const bool is_jumbo = smaller > 8800 && smaller <= 8960;
    if (smaller <= largest_plain_segment || is_jumbo) {
        return smaller;
    }
    // Both sides are offloaded, and a full packet holds whole segments.
    const std::uint32_t usual =
        largest_plain_segment - (packet.has(Sighting::ipv6) ? 20 : 0) - (packet.timestamp() != 0 ? 12 : 0);
    for (std::uint32_t size = usual; size >= 1200; --size) {
        if (smaller % size == 0 && std::max(here, there) % size == 0) {
            return size;
        }
    }
    return usual;
}

const Sighting* WirePackets::next() {
    if (rest_.payload == 0) {
        const Sighting* packet = reader_.next();
        if (packet == nullptr || !packet->has(Sighting::tcp) || packet->payload <= largest_plain_segment) {
            return packet;
        }
        rest_ = *packet;
        segment_size_ = segment_size_of(rest_);
    }
    piece_ = rest_;
    piece_.payload = std::min(rest_.payload, segment_size_);
    rest_.payload -= piece_.payload;
    piece_.size -= std::min(piece_.size, rest_.payload);
    rest_.size -= std::min(rest_.size, piece_.payload);
    rest_.content[0] += piece_.payload;
    rest_.identifier = static_cast<std::uint16_t>(rest_.identifier + (rest_.has(Sighting::ipv6) ? 0 : 1));
    return &piece_;
}

std::uint64_t WirePackets::key_of(const Sighting& packet) const {
    const auto both = [](std::uint64_t high, std::uint32_t low) { return high << 32U | low; };
    if (packet.is_tcp_data() && (side_.is_offloaded || other_.is_offloaded)) {
        return stirred(0, both(packet.payload, packet.sequence()));
    }
    const std::size_t parts = packet.has(Sighting::tcp)
                                  ? (side_.has_timestamps && other_.has_timestamps ? 3 : 2)
                                  : std::min(side_.whole_parts, other_.whole_parts);
    const auto part = [&](std::size_t index) { return index < parts ? packet.content[index] : 0; };
    const std::uint32_t header =
        std::uint32_t{packet.identifier} << 16U | std::uint32_t{packet.protocol} << 8U | packet.flags;
    return stirred(stirred(stirred(0, both(packet.payload, header)), both(part(0), part(1))), part(2));
}

}  // namespace tracequeue
