#pragma once

#include <future>
#include <map>
#include <set>

#include "tracequeue/application/capture/connection_tracker.hpp"
#include "tracequeue/application/capture/logged_packets.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// What a conversation's packets have shown, beyond TCP's numbers.
struct ConversationFacts {
    enum class Looks : std::uint8_t { unknown, tls, quic, encrypted_tunnel, other };

    using Mac = std::array<unsigned char, 6>;

    std::array<std::uint32_t, 2> packets{};  ///< The arrays are by end.
    std::array<std::uint32_t, 2> kept_packets{};
    std::array<std::uint64_t, 2> kept_bytes{};
    std::uint64_t bytes = 0;
    std::array<Mac, 2> macs{};      ///< 0 without Ethernet.
    std::uint32_t rtp_packets = 0;  ///< That start as RTP does.
    std::uint8_t ip_header = 20;
    std::optional<std::uint8_t> client{};  ///< The end that opened it, or whose port says so.
    std::uint8_t rtp_type = 0;
    bool shows_opening = false;
    Looks looks = Looks::unknown;
};

/// Every packet of a capture, with those that the filter refuses, gathered as it is read.
class CaptureLog {
public:
    static constexpr std::size_t most_packets = 100'000'000;

    /// Unless it is `for_replay`, it keeps only what it learns of conversations.
    CaptureLog(std::string name, const ReadOptions& options, bool for_replay)
        : tcp(for_replay), name_(std::move(name)), options_(options), for_replay_(for_replay) {}

    void observe(const ObservedPacket& packet);
    /// After the last packet. Gives them the times that the trace has. The packets of a text are not
    /// observed, and come from the trace itself.
    void finish(const Trace& trace);

    /// In order of time.
    void for_each_packet(auto visit) const {
        packets_.read([&](PacketSpan block) {
            for (const LoggedPacket& packet : block) {
                if (packet.kind != LoggedPacket::Kind::implied ||
                    facts[packet.tag.conversation].packets[packet.tag.sender] == 0) [[likely]] {
                    visit(packet);
                }
            }
        });
    }

    /// Visits each conversation as it ends, with its packets in order of time. Memory holds the packets of
    /// those that are under way.
    /// One with more than `most_at_once` gives for it is visited in parts, and with 0 not at all.
    void for_each_conversation(const std::function<std::size_t(std::uint32_t)>& most_at_once,
                               const std::function<void(std::uint32_t, PacketSpan)>& visit) const;

    /// Above every packet's position.
    [[nodiscard]] std::size_t positions() const { return packets_.size(); }

    /// How many conversations one stands for, of those that passed the filter. It is 0 unless it is a flood.
    [[nodiscard]] std::uint32_t summed_in(const Conversation& conversation, std::uint32_t number) const {
        return std::min(conversation.summed, std::ranges::max(facts[number].kept_packets));
    }

    /// For `read_as`: "", or a clause that begins with a semicolon.
    [[nodiscard]] std::string describe_floods() const;

    /// From TLS, or null.
    [[nodiscard]] const std::string* server_name_of(std::uint32_t conversation) const {
        return conversation < server_names_.size() ? server_names_[conversation] : nullptr;
    }

    /// What DNS called one end of a conversation, or "".
    [[nodiscard]] std::string name_of_end(const Conversation& conversation, std::size_t end) const;

    ConnectionTracker tcp;
    std::deque<ConversationFacts> facts;  ///< By conversation.

private:
    /// A packet on its way to the second thread, which follows connections and logs.
    struct Pending {
        LoggedPacket logged;
        bool is_tracked;
        SeenSegment segment;
    };

    void take_text(const Trace& trace);
    void follow_the_clock_of(const Trace& trace);
    void hand_over();
    void follow(std::vector<Pending>& packets);
    void learn_of_segment(const ObservedPacket& packet, Frame payload);
    void learn_of_datagram(const ObservedPacket& packet, Frame payload, std::uint32_t length);
    bool is_in_time(Time time);
    void log(const LoggedPacket& packet, TrackedConnection::News news);
    void count_flood(const Conversation& flood, std::uint32_t number);

    std::string name_;
    ReadOptions options_;
    bool for_replay_;
    std::map<std::pair<decltype(SocketAddress::host), bool>, std::string> dns_names_;
    std::optional<Time> first_time_;
    std::size_t observed_ = 0;
    LoggedPackets packets_;
    std::map<std::uint32_t, std::uint32_t> strays_;  ///< How many packets a conversation has lost as such.
    std::set<std::string> names_;
    std::deque<const std::string*> server_names_;  ///< These two are by conversation, as far as needed.
    std::deque<std::array<std::uint32_t, 2>> implied_packets_;
    std::uint64_t flooded_ = 0;
    std::vector<Pending> pending_;
    std::vector<Pending> handed_over_;
    std::future<void> following_;  ///< It is the last, so that the others outlast its work.
};

}  // namespace tracequeue
