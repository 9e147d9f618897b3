#include "tracequeue/application/capture/capture_log.hpp"

#include <numeric>

#include <boost/endian/conversion.hpp>
#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/capture/names.hpp"
#include "tracequeue/trace/strays.hpp"

namespace tracequeue {
namespace {

using Looks = ConversationFacts::Looks;

constexpr std::uint16_t https_port = 443;

/// RFC 9000 and 9369, the IETF's drafts, Meta's versions and Google's.
bool is_quic_version(Frame payload, std::size_t at) {
    const std::uint32_t high = word_at(payload, at);
    const std::uint32_t version = high << 16U | word_at(payload, at + 2);
    return version == 1 || version == 0x6b33'43cf || high == 0xff00 || high == 0xface ||
           high == ('Q' << 8U | '0') || high == ('T' << 8U | '0');
}

/// A client's first packets are padded to 1,200 bytes. Google's early QUIC has the version after the
/// connection's number.
bool is_quic_handshake(Frame payload, std::uint32_t length) {
    const std::uint32_t first = byte_at(payload, 0);
    return length >= 1200 &&
           (first >= 0x80 ? is_quic_version(payload, 1)
                          : (first & 9U) == 9 && byte_at(payload, 9) == 'Q' && is_quic_version(payload, 9));
}

Looks looks_of_datagram(Frame payload, std::uint32_t length) {
    const std::uint32_t first = byte_at(payload, 0);
    if (is_quic_handshake(payload, length)) {
        return Looks::quic;
    }
    // WireGuard's data, which are whole blocks.
    if (word_at(payload, 0) == 0x0400 && word_at(payload, 2) == 0 && length % 4 == 0) {
        return Looks::encrypted_tunnel;
    }
    const bool is_stun = word_at(payload, 4) == 0x2112 && word_at(payload, 6) == 0xa442;
    const bool is_dtls = first >= 20 && first <= 25 && word_at(payload, 1) >= 0xfefc;
    return is_stun || is_dtls ? Looks::other : Looks::unknown;
}

LoggedPacket::Kind kind_of_segment(const TcpHeader& tcp, bool has_fresh_data) {
    using enum LoggedPacket::Kind;
    return has_fresh_data ? data : tcp.syn ? syn : tcp.payload > 0 || tcp.fin || tcp.rst ? other : ack;
}

/// Where nothing else tells, ports do.
void judge_by_ports(const Conversation& conversation, ConversationFacts& facts) {
    constexpr std::uint8_t esp = 50;
    constexpr std::uint16_t ipsec_through_nat = 4500;
    constexpr std::uint16_t first_registered_port = 1024;
    const auto [low, high] = std::minmax(conversation.ends[0].port, conversation.ends[1].port);
    const bool is_udp = conversation.protocol == IpPacket::udp;
    if (facts.looks == Looks::unknown && (low == https_port || high == https_port)) {
        facts.looks = is_udp ? Looks::quic : Looks::tls;
    } else if (conversation.protocol == esp ||
               (is_udp && (low == ipsec_through_nat || high == ipsec_through_nat))) {
        facts.looks = Looks::encrypted_tunnel;
    }
    if (!facts.client && low < first_registered_port && low < high) {
        facts.client = conversation.ends[0].port == high ? 0 : 1;
    }
}

}  // namespace

void CaptureLog::learn_of_segment(const ObservedPacket& packet, Frame payload) {
    if (payload.size() > 1) {
        facts[packet.tag.conversation].looks = word_at(payload, 0) == 0x1603 ? Looks::tls : Looks::other;
        if (std::string name = server_name_in(payload); !name.empty()) {
            server_names[packet.tag.conversation] = std::move(name);
        }
    }
}

void CaptureLog::learn_of_datagram(const ObservedPacket& packet, Frame payload, std::uint32_t length) {
    ConversationFacts& known = facts[packet.tag.conversation];
    if (known.looks == Looks::unknown) {
        known.looks = looks_of_datagram(payload, length);
        known.shows_opening = known.looks == Looks::quic;
        known.client = known.shows_opening ? std::optional<std::uint8_t>(packet.tag.sender) : std::nullopt;
    }
    // RTCP, which may share the port, has the types from 72 to 79.
    if (const auto type = static_cast<std::uint8_t>(byte_at(payload, 1) & 0x7fU);
        byte_at(payload, 0) >> 6U == 2 && type / 8 != 9) {
        known.rtp_type = known.rtp_packets++ == 0 ? type : known.rtp_type;
    }
    if (packet.ip.source_port == 53 || packet.ip.source_port == 5353) {
        for (DnsAnswer& answer : dns_answers_in(payload)) {
            dns_names_.try_emplace({answer.address, answer.is_v6}, std::move(answer.name));
        }
    }
}

std::string CaptureLog::name_of_end(const Conversation& conversation, std::size_t end) const {
    const auto found = dns_names_.find({conversation.ends[end].host, conversation.is_v6});
    return found != dns_names_.end() ? found->second : "";
}

void CaptureLog::require_room(std::size_t count) const {
    if (count > most_packets) {
        throw InputError(
            name_,
            fmt::format("it has over {} packets, the limit for a capture that is played again; use a part of "
                        "it, or send it as it is with {}",
                        format_count(most_packets),
                        options_.spell_all({{"tcp", "open-loop"}, {"duplex", "half"}, {"split", "none"}})));
    }
}

void CaptureLog::observe(const ObservedPacket& packet) {
    const TrackedConnection::News news = tcp.observe(packet);
    if (!tcp.is_in_time(packet)) {
        return;
    }
    require_room(packets.size() + 1);
    const ConversationTag tag = packet.tag;
    const IpPacket& ip = packet.ip;
    facts.resize(std::max<std::size_t>(facts.size(), tag.conversation + 1));
    ConversationFacts& known = facts[tag.conversation];
    if (known.packets[0] + known.packets[1] == 0 && !packet.macs.empty()) {
        known.macs[1U - tag.sender] = boost::endian::load_big_u48(packet.macs.data());
        known.macs[tag.sender] = boost::endian::load_big_u48(&packet.macs[6]);
    }
    ++known.packets[tag.sender];
    known.kept_packets[tag.sender] += packet.kept ? 1 : 0;
    known.kept_bytes[tag.sender] += packet.kept ? packet.size : 0;
    known.bytes += packet.size;
    known.ip_header = ip.transport_at;

    LoggedPacket logged{packet.time, packet.size, 0, tag, LoggedPacket::Kind::other, packet.kept};
    const auto last_bytes = [&](std::uint32_t count) {
        return ip.captured.subspan(std::min<std::size_t>(ip.length - count, ip.captured.size()));
    };
    if (packet.tcp != nullptr) {
        logged.payload = packet.tcp->payload;
        logged.kind = kind_of_segment(*packet.tcp, news.has_fresh_data);
        if (known.looks == Looks::unknown && logged.payload > 1) {
            learn_of_segment(packet, last_bytes(logged.payload));
        }
    } else if (constexpr std::uint32_t udp_header = 8; ip.protocol == IpPacket::udp &&
                                                       packet.conversation.has_ports &&
                                                       ip.length >= ip.transport_at + udp_header) {
        // A QUIC packet with a header, a tag and a few ranges, and no more.
        constexpr std::uint32_t largest_ack = 64;
        logged.payload = ip.length - ip.transport_at - udp_header;
        logged.kind = logged.payload > largest_ack ? LoggedPacket::Kind::data : LoggedPacket::Kind::ack;
        learn_of_datagram(packet, last_bytes(logged.payload), logged.payload);
    }
    if (!for_replay_) {
        return;
    }
    if (news.implied > 0) {
        packets.push_back({packet.time,
                           0,
                           news.implied,
                           {tag.conversation, tag.sender == 0 ? 1U : 0U},
                           LoggedPacket::Kind::implied,
                           false});
    }
    logged.payload = std::min(logged.payload, logged.size);
    packets.push_back(logged);
}

void CaptureLog::take_text(const Trace& trace) {
    require_room(for_replay_ ? trace.packets() : 0);
    packets.reserve(for_replay_ ? trace.packets() : 0);
    PageReleaser releaser(trace);
    for (std::size_t i = 0; i < trace.packets(); ++i) {
        releaser.pass();
        const ConversationTag tag = trace.tags()[i];
        const std::uint32_t size = trace.sizes()[i];
        ConversationFacts& known = facts[tag.conversation];
        known.kept_packets[tag.sender] = ++known.packets[tag.sender];
        known.kept_bytes[tag.sender] += size;
        known.bytes += size;
        if (for_replay_) {
            packets.push_back(
                {trace.origin() + trace.times()[i], size, 0, tag, LoggedPacket::Kind::other, true});
        }
    }
}

void CaptureLog::follow_the_clock_of(const Trace& trace) {
    std::erase_if(packets, [&](const LoggedPacket& packet) {
        const Time since = packet.at - trace.origin();
        return since < -StrayFinder::least_distance || since - trace.span() > StrayFinder::least_distance;
    });
    if (!std::ranges::is_sorted(packets, {}, &LoggedPacket::at)) {
        std::ranges::stable_sort(packets, {}, &LoggedPacket::at);
    }
    if (trace.resolution().is_coarse()) {
        trace.resolution().spread(
            packets.size(), [&](std::size_t i) { return packets[i].at; },
            [&](std::size_t i, Time time) { packets[i].at = time; });
    }
}

void CaptureLog::finish(const Trace& trace) {
    const Conversations& conversations = trace.conversations();
    tcp.finish();
    facts.resize(conversations.size());
    for (std::uint32_t number = 1; number < facts.size(); ++number) {
        judge_by_ports(conversations[number], facts[number]);
        if (const TrackedConnection* connection = tcp.find(number)) {
            const auto& [out, back] = connection->halves;
            facts[number].client = static_cast<std::uint8_t>(out.tag.sender);
            facts[number].shows_opening = out.syn_at != never || back.syn_at != never;
        }
    }
    std::erase_if(packets, [&](const LoggedPacket& packet) {
        return packet.kind == LoggedPacket::Kind::implied &&
               facts[packet.tag.conversation].packets[packet.tag.sender] > 0;
    });
    trace.is_capture() ? follow_the_clock_of(trace) : take_text(trace);
    group_by_conversation();
}

void CaptureLog::group_by_conversation() {
    starts_.assign(facts.size() + 1, 0);
    for (const LoggedPacket& packet : packets) {
        ++starts_[packet.tag.conversation + 1];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    std::vector<std::uint32_t> next = starts_;
    by_conversation_.resize(packets.size());
    for (std::uint32_t position = 0; position < packets.size(); ++position) {
        by_conversation_[next[packets[position].tag.conversation]++] = position;
    }
}

}  // namespace tracequeue
