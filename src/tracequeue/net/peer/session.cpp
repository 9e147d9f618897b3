#include "tracequeue/net/peer/session.hpp"

#include <sodium.h>

namespace tracequeue {
namespace {

/// All that the frame of an ACK has room for.
constexpr WireField signature_field{0, 4};
constexpr WireField number_field{4, 4};
constexpr std::size_t message_offset = 8;

std::uint64_t signature_of(ByteView datagram, const Digest& key) {
    const ByteView rest =
        datagram.first(std::min(datagram.size(), PeerSession::read_bytes)).subspan(signature_field.bytes);
    std::array<std::uint8_t, crypto_shorthash_BYTES> hash{};
    crypto_shorthash(hash.data(), rest.data(), rest.size(), key.data());
    return signature_field.get(hash);
}

/// With a key for each direction, a datagram cannot be sent back to its sender.
Digest key_of_direction(const Digest& key, bool is_from_near) {
    return digest_of(key, {bytes_of_structure(is_from_near)});
}

}  // namespace

PeerSession::PeerSession(const Digest& key, PeerEnd end, std::uint32_t overhead)
    : own_key_(key_of_direction(key, end == PeerEnd::near)),
      peers_key_(key_of_direction(key, end == PeerEnd::far)),
      overhead_(overhead) {
    log.clock = clock_identity();
    log.start = monotonic_now();
}

void PeerSession::start_at(Time start) {
    for (Time& at : log.arrived) {
        at = at == never ? never : at + log.start - start;
    }
    log.start = start;
}

ByteView PeerSession::seal(PeerMessage& message, const EndLog::Sent& sent) {
    constexpr std::size_t largest_payload = 65'507;
    datagram_.assign(message_offset, 0);
    number_field.put(datagram_, log.sent.size());
    write_peer_message(message, datagram_);
    const std::size_t asked =
        std::min<std::size_t>(sent.size - std::min(sent.size, overhead_), largest_payload);
    log.padded += sent.flow != EndLog::no_flow && asked < datagram_.size() ? 1U : 0U;
    datagram_.resize(std::max(asked, datagram_.size()));
    signature_field.put(datagram_, signature_of(datagram_, own_key_));
    log.sent.emplace_back(sent).size = static_cast<std::uint32_t>(datagram_.size()) + overhead_;
    return datagram_;
}

void PeerSession::withdraw(std::uint64_t& count) {
    count += std::exchange(log.sent.back().flow, EndLog::no_flow) != EndLog::no_flow ? 1U : 0U;
}

std::optional<PeerMessage> PeerSession::unseal(const Datagram& datagram) {
    constexpr std::uint64_t most_lost_in_a_row = 10'000'000;
    if (datagram.bytes.size() <= message_offset ||
        signature_field.get(datagram.bytes) != signature_of(datagram.bytes, peers_key_)) {
        return std::nullopt;
    }
    const std::uint64_t number = number_field.get(datagram.bytes);
    std::optional<PeerMessage> message = read_peer_message(datagram.bytes.subspan(message_offset));
    if (!message || number > std::min(log.arrived.size(), EndLog::most_datagrams) + most_lost_in_a_row ||
        message->segment.echo.count() > std::ssize(log.sent)) {
        return std::nullopt;
    }
    log.arrived.resize(std::max(log.arrived.size(), number + 1), never);
    if (log.arrived[number] != never) {
        ++log.duplicates;
        return std::nullopt;
    }
    heard_at_ = std::max(heard_at_, datagram.arrived);
    log.arrived[number] = datagram.arrived - log.start;
    traffic_arrived_ += message->kind == PeerMessage::Kind::traffic ? 1U : 0U;
    Segment& segment = message->segment;
    // A receiver only hands `sent` back, so a number does as well as a time, and is shorter.
    segment.sent = Time{number + 1};
    if (segment.echo > Time::zero()) {
        segment.echo = log.sent[static_cast<std::size_t>(segment.echo.count() - 1)].at;
    }
    return message;
}

}  // namespace tracequeue
