#pragma once

#include <map>
#include <span>

#include "tracequeue/application/capture/connection_tracker.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// What playing a capture again needs to know of one packet.
struct LoggedPacket {
    enum class Kind : std::uint8_t {
        data,
        implied,  ///< Data that only the other direction's ACKs show.
        ack,
        syn,
        other,  ///< Data that have been seen before, a FIN, a reset, or neither TCP nor UDP.
    };

    Time at;
    std::uint32_t size;
    std::uint32_t payload;  ///< Of TCP or UDP.
    ConversationTag tag;
    Kind kind;
    bool is_kept;
};

/// What a conversation's packets have shown, beyond TCP's numbers.
struct ConversationFacts {
    enum class Looks : std::uint8_t { unknown, tls, quic, encrypted_tunnel, other };

    std::array<std::uint64_t, 2> packets{};  ///< These three are by end.
    std::array<std::uint64_t, 2> kept_packets{};
    std::array<std::uint64_t, 2> macs{};  ///< 0 without Ethernet.
    std::uint64_t bytes = 0;
    std::array<std::uint64_t, 2> kept_bytes{};
    std::uint32_t ip_header = 20;
    std::optional<std::uint8_t> client{};  ///< The end that opened it, or whose port says so.
    std::uint64_t rtp_packets = 0;         ///< That start as RTP does.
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
        : tcp(options, for_replay), name_(std::move(name)), options_(options), for_replay_(for_replay) {}

    void observe(const ObservedPacket& packet);
    /// After the last packet. Puts them in order, at the times that the trace has given them. The packets of
    /// a text are not observed, and come from the trace itself.
    void finish(const Trace& trace);

    /// The positions of a conversation's packets.
    [[nodiscard]] std::span<const std::uint32_t> packets_of(std::uint32_t conversation) const {
        return std::span(by_conversation_)
            .subspan(starts_[conversation], starts_[conversation + 1] - starts_[conversation]);
    }

    /// What DNS called one end of a conversation, or "".
    [[nodiscard]] std::string name_of_end(const Conversation& conversation, std::size_t end) const;

    ConnectionTracker tcp;
    std::map<std::uint32_t, std::string> server_names;  ///< From TLS, by conversation.
    std::vector<LoggedPacket> packets;
    std::vector<ConversationFacts> facts;  ///< By conversation.

private:
    void learn_of_segment(const ObservedPacket& packet, Frame payload);
    void learn_of_datagram(const ObservedPacket& packet, Frame payload, std::uint32_t length);
    void require_room(std::size_t count) const;
    void take_text(const Trace& trace);
    void follow_the_clock_of(const Trace& trace);
    void group_by_conversation();

    std::string name_;
    ReadOptions options_;
    bool for_replay_;
    std::map<std::pair<decltype(SocketAddress::host), bool>, std::string> dns_names_;
    std::vector<std::uint32_t> by_conversation_;
    std::vector<std::uint32_t> starts_;
};

}  // namespace tracequeue
