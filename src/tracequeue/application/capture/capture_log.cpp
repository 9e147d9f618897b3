#include "tracequeue/application/capture/capture_log.hpp"

#include <fmt/core.h>

#include "tracequeue/core/parallel.hpp"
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

/// Unless it has fresh data.
LoggedPacket::Kind kind_of_segment(const TcpHeader& tcp) {
    using enum LoggedPacket::Kind;
    return tcp.syn ? syn : tcp.payload > 0 || tcp.fin || tcp.rst ? other : ack;
}

/// Where nothing else tells, ports do.
void judge_by_ports(const Conversation& conversation, ConversationFacts& facts) {
    constexpr std::uint8_t esp = 50;
    constexpr std::uint16_t ipsec_through_nat = 4500;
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
            server_names_.resize(std::max<std::size_t>(server_names_.size(), packet.tag.conversation + 1U));
            server_names_[packet.tag.conversation] = &*names_.insert(std::move(name)).first;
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
    return found != dns_names_.end() && !conversation.is_many[end] ? found->second : "";
}

/// Whether it lies between `from` and `until`.
bool CaptureLog::is_in_time(Time time) {
    // The first few times may be strays.
    const bool starts_anew = first_time_ && ++observed_ <= StrayFinder::most_strays &&
                             std::chrono::abs(time - *first_time_) >
                                 StrayFinder::least_distance + options_.from.value_or(Time::zero());
    first_time_ = starts_anew ? time : first_time_.value_or(time);
    const Time since = std::max(time - *first_time_, Time::zero());
    return since >= options_.from.value_or(Time::zero()) && since < options_.until.value_or(never);
}

void CaptureLog::log(const LoggedPacket& packet, TrackedConnection::News news) {
    if (packets_.size() >= most_packets) [[unlikely]] {
        throw InputError(
            name_,
            fmt::format("it has over {} packets, the limit for a capture that is played again; use a part of "
                        "it, or send it as it is with {}",
                        format_count(most_packets),
                        options_.spell_all({{"tcp", "open-loop"}, {"duplex", "half"}, {"split", "none"}})));
    }
    if (news.implied > 0) {
        const ConversationTag peer{packet.tag.conversation, packet.tag.sender == 0 ? 1U : 0U};
        implied_packets_.resize(std::max<std::size_t>(implied_packets_.size(), peer.conversation + 1U));
        ++implied_packets_[peer.conversation][peer.sender];
        packets_.add(LoggedPacket{packet.at, 0, news.implied, peer, LoggedPacket::Kind::implied, false, 0});
    }
    LoggedPacket& added = packets_.add(packet);
    added.kind = news.has_fresh_data ? LoggedPacket::Kind::data : packet.kind;
}

void CaptureLog::follow(std::vector<Pending>& packets) {
    for (auto& [logged, is_tracked, segment] : packets) {
        const TrackedConnection::News news = is_tracked ? tcp.observe(segment) : TrackedConnection::News{};
        if (for_replay_) {
            log(logged, news);
        }
    }
    packets.clear();
}

void CaptureLog::hand_over() {
    if (following_.valid()) {
        following_.get();
    }
    pending_.swap(handed_over_);
    following_ = std::async(has_several_threads() ? std::launch::async : std::launch::deferred,
                            [this] { follow(handed_over_); });
}

void CaptureLog::observe(const ObservedPacket& packet) {
    if (!is_in_time(packet.time)) {
        return;
    }
    if (constexpr std::size_t batch = 1U << 14U; pending_.size() == batch) [[unlikely]] {
        hand_over();
    }
    const ConversationTag tag = packet.tag;
    const IpPacket& ip = packet.ip;
    while (facts.size() <= tag.conversation) {
        facts.emplace_back();
    }
    ConversationFacts& known = facts[tag.conversation];
    if (known.packets[0] + known.packets[1] == 0 && !packet.macs.empty()) {
        std::copy_n(packet.macs.begin(), 6, known.macs[1U - tag.sender].begin());
        std::copy_n(packet.macs.begin() + 6, 6, known.macs[tag.sender].begin());
    }
    ++known.packets[tag.sender];
    known.kept_packets[tag.sender] += packet.kept ? 1 : 0;
    known.kept_bytes[tag.sender] += packet.kept ? packet.size : 0;
    known.bytes += packet.size;
    known.ip_header = static_cast<std::uint8_t>(std::min(ip.transport_at, 255U));

    // Filled in place, since copying what was just written stalls the processor.
    auto& [logged, is_tracked, segment] = pending_.emplace_back();
    logged.at = packet.time;
    logged.size = packet.size;
    logged.tag = tag;
    logged.kind = LoggedPacket::Kind::other;
    logged.is_kept = packet.kept;
    const auto last_bytes = [&](std::uint32_t count) {
        return ip.captured.subspan(std::min<std::size_t>(ip.length - count, ip.captured.size()));
    };
    if (packet.tcp != nullptr) {
        logged.payload = packet.tcp->payload;
        logged.kind = kind_of_segment(*packet.tcp);
        is_tracked = packet.conversation.summed == 0;
        segment = {packet.time, tag, {ip.source_port, ip.destination_port}, packet.kept, *packet.tcp};
        known.shows_opening = known.shows_opening || packet.tcp->syn;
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
    logged.payload = std::min(logged.payload, logged.size);
    if (!is_tracked && !for_replay_) {
        pending_.pop_back();
    }
}

void CaptureLog::count_flood(const Conversation& flood, std::uint32_t number) {
    facts[number].client = 0;
    facts[number].looks = Looks::other;
    const std::uint32_t count = summed_in(flood, number);
    flooded_ += count;
    if (flood.protocol == IpPacket::tcp) {
        tcp.summary.count += count;
        tcp.summary.with_handshake += facts[number].shows_opening ? count : 0;
        tcp.summary.sizes.add(0, count);
    }
}

std::string CaptureLog::describe_floods() const {
    return flooded_ > 0
               ? fmt::format("; summed a flood of {} that led nowhere", count_of(flooded_, "conversation"))
               : "";
}

void CaptureLog::take_text(const Trace& trace) {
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
            log(LoggedPacket{trace.origin() + trace.times()[i], size, 0, tag, LoggedPacket::Kind::other, true,
                             0},
                {});
        }
    }
}

/// Leaves out the strays, and spreads the packets of a coarse clock's tick.
void CaptureLog::follow_the_clock_of(const Trace& trace) {
    const Time earliest = trace.origin() - StrayFinder::least_distance;
    const Time latest = trace.origin() + trace.span() + StrayFinder::least_distance;
    if (!trace.resolution().is_coarse() && !packets_.reaches_beyond(earliest, latest)) {
        return;
    }
    LoggedPackets moved;
    std::vector<LoggedPacket> waiting;
    const auto move_up_to = [&](std::ptrdiff_t count) {
        trace.resolution().spread(
            waiting.size(), [&](std::size_t i) { return waiting[i].at; },
            [&](std::size_t i, Time time) {
                LoggedPacket packet = waiting[i];
                packet.at = time;
                if (std::cmp_less(i, count)) {
                    moved.add(packet);
                }
            });
        waiting.erase(waiting.begin(), waiting.begin() + count);
    };
    for_each_packet([&](const LoggedPacket& packet) {
        if (packet.at < earliest || packet.at > latest) {
            ++strays_[packet.tag.conversation];
            return;
        }
        waiting.push_back(packet);
        // The spreading of the last tick depends on the one before, so that one stays too.
        if (constexpr std::size_t batch = 1U << 12U;
            waiting.size() > batch && waiting.end()[-2].at < packet.at) {
            move_up_to(std::ranges::lower_bound(waiting, waiting.end()[-2].at, {}, &LoggedPacket::at) -
                       waiting.begin());
        }
    });
    move_up_to(std::ssize(waiting));
    packets_ = std::move(moved);
}

void CaptureLog::finish(const Trace& trace) {
    const Conversations& conversations = trace.conversations();
    if (following_.valid()) {
        following_.get();
    }
    follow(pending_);
    pending_ = std::vector<Pending>();
    handed_over_ = std::vector<Pending>();
    tcp.finish(conversations);
    facts.resize(conversations.size());
    for (std::uint32_t number = 1; number < facts.size(); ++number) {
        judge_by_ports(conversations[number], facts[number]);
        if (const TcpFacts* connection = tcp.find(number)) {
            facts[number].client = std::uint8_t{connection->client};
            facts[number].shows_opening = connection->shows_opening;
        } else if (conversations[number].summed > 0) {
            count_flood(conversations[number], number);
        }
    }
    trace.is_capture() ? follow_the_clock_of(trace) : take_text(trace);
}

void CaptureLog::for_each_conversation(const std::function<std::size_t(std::uint32_t)>& most_at_once,
                                       const std::function<void(std::uint32_t, PacketSpan)>& visit) const {
    constexpr std::uint32_t unseen = UINT32_MAX;
    constexpr std::uint32_t unwanted = unseen - 1;
    struct UnderWay {
        std::vector<LoggedPacket> packets;
        std::size_t count = 0;  ///< Not yet visited.
        std::size_t most = 0;
    };
    Pool<UnderWay> under_way;
    std::vector<std::uint32_t> slots(facts.size(), unseen);
    const auto begin = [&](std::uint32_t number) {
        const std::size_t most = number > 0 ? most_at_once(number) : 0;
        if (most == 0) {
            return unwanted;
        }
        const std::uint32_t slot = under_way.take();
        under_way[slot].most = most;
        const auto implied = number < implied_packets_.size() ? implied_packets_[number] : std::array{0U, 0U};
        const auto& seen = facts[number].packets;
        under_way[slot].count = (seen[0] > 0 ? seen[0] : implied[0]) + (seen[1] > 0 ? seen[1] : implied[1]);
        under_way[slot].count -= strays_.contains(number) ? strays_.at(number) : 0;
        under_way[slot].packets.reserve(std::min(under_way[slot].count, most));
        return slot;
    };
    for_each_packet([&](const LoggedPacket& packet) {
        const std::uint32_t number = packet.tag.conversation;
        std::uint32_t& slot = slots[number];
        if (slot == unseen) {
            slot = begin(number);
        }
        if (slot == unwanted) {
            return;
        }
        auto& [packets, count, most] = under_way[slot];
        packets.push_back(packet);
        if (packets.size() < std::min(count, most)) {
            return;
        }
        visit(number, packets);
        count -= packets.size();
        packets.clear();
        if (count == 0) {
            if (constexpr std::size_t worth_freeing = 64; packets.capacity() > worth_freeing) {
                packets.shrink_to_fit();
            }
            under_way.release(slot);
        }
    });
}

}  // namespace tracequeue
