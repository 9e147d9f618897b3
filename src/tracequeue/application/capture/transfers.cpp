#include "tracequeue/application/capture/transfers.hpp"

#include <utility>

namespace tracequeue {
namespace {

/// After a pause this long, beyond a round trip, what follows is no longer part of the same transfer.
constexpr Time quiet_time = std::chrono::milliseconds{500};

class TransferMarker {
public:
    TransferMarker(RecordedConnection& connection, bool shows_opening, bool is_encrypted)
        : connection_(connection),
          messages_(connection.script.from),
          shows_opening_(shows_opening),
          handshake_turns_(shows_opening && is_encrypted ? 3 : 0) {}

    void run() {
        while (next(client) != nullptr || next(server) != nullptr) {
            const Side side = next(server) == nullptr || (next(client) != nullptr &&
                                                          next(client)->seen_at <= next(server)->seen_at &&
                                                          next(client)->needs <= reached_[server].bytes)
                                  ? client
                                  : server;
            Message& message = *next(side);
            const bool follows_silence =
                first_ != nullptr && message.seen_at - last_at_ > quiet_time + connection_.setup.rtt();
            if (follows_silence && side == server && message.needs > began_[client].bytes && !is_answered()) {
                idle_ += message.pause;
            } else if (first_ == nullptr || follows_silence || (side == client && is_new_request(message))) {
                end_transfer();
                begin_transfer(side, message);
            }
            reached_[side] = {reached_[side].messages + 1, reached_[side].bytes + message.bytes};
            last_at_ = message.seen_at;
        }
        end_transfer();
    }

private:
    struct Position {
        std::size_t messages = 0;
        std::uint64_t bytes = 0;
    };

    Message* next(Side side) {
        return reached_[side].messages < messages_[side].size() ? &messages_[side][reached_[side].messages]
                                                                : nullptr;
    }
    [[nodiscard]] const Message& last(Side side) const {
        return messages_[side][reached_[side].messages - 1];
    }
    [[nodiscard]] std::uint64_t bytes_of(Side side) const {
        return reached_[side].bytes - began_[side].bytes;
    }
    [[nodiscard]] bool is_answered() const { return bytes_of(server) > 0; }

    /// The client has all of an answer, and the server says no more until it has heard from the client.
    bool is_new_request(const Message& message) {
        // No certificate is larger.
        constexpr std::uint64_t most_handshake_bytes = 10'000;
        if (!is_answered() || message.needs < reached_[server].bytes ||
            (next(server) != nullptr && next(server)->needs <= reached_[client].bytes)) {
            return false;
        }
        const bool is_handshake = reached_[server].bytes < most_handshake_bytes && next(server) != nullptr &&
                                  message.pause < quiet_time / 5 && handshake_turns_-- > 0;
        return !is_handshake;
    }

    void begin_transfer(Side side, Message& message) {
        // A connection may be opened long before it is needed.
        is_with_opening_ = first_ == nullptr && shows_opening_ && message.pause < quiet_time;
        handshake_turns_ = first_ == nullptr ? handshake_turns_ : 0;
        first_ = &message;
        first_sender_ = is_with_opening_ ? client : side;
        began_ = reached_;
        idle_ = {};
    }

    void end_transfer() {
        const bool is_upload =
            bytes_of(client) >
            std::max<std::uint64_t>(bytes_of(server), 2 * std::uint64_t{connection_.setup.from[client].mss});
        // A few words that draw no answer, such as the end of TLS, are no transfer.
        if (first_ == nullptr || (!is_answered() && !is_upload && !messages_[server].empty())) {
            return;
        }
        Transfer transfer{.bytes = bytes_of(client) + bytes_of(server),
                          .is_answer = is_answered() && !is_upload};
        Time ended = Time::min();
        Side last_sender = server;
        for (const Side side : {client, server}) {
            // What a client says during a download is not waited for.
            if (bytes_of(side) > 0 && (side == server || !transfer.is_answer)) {
                transfer.ends[side] = reached_[side].bytes;
                const Time arrival = last(side).seen_at + connection_.setup.from[side].travel;
                last_sender = arrival > ended ? side : last_sender;
                ended = std::max(ended, arrival);
            }
        }
        // An end is taken to send at the point of capture, and to receive when it could answer there. The
        // true times are half its turnaround earlier.
        const std::array<DirectionSetup, 2>& from = connection_.setup.from;
        transfer.idle = idle_ + (from[last_sender].travel - from[peer_of(first_sender_)].travel) / 2;
        transfer.seen_at = is_with_opening_ ? Time::zero() : first_->seen_at;
        transfer.captured = std::max(ended - transfer.seen_at - transfer.idle, Time::zero());
        Script& script = connection_.script;
        script.transfers.push_back(transfer);
        script.opens_with_transfer = script.opens_with_transfer || is_with_opening_;
        first_->begins = is_with_opening_ ? 0 : static_cast<std::uint32_t>(script.transfers.size());
    }

    RecordedConnection& connection_;
    std::array<std::vector<Message>, 2>& messages_;
    bool shows_opening_;
    int handshake_turns_;
    std::array<Position, 2> reached_{};
    Time last_at_{};

    // Of the transfer that is under way.
    Message* first_ = nullptr;
    Side first_sender_ = client;
    std::array<Position, 2> began_{};
    Time idle_{};
    bool is_with_opening_ = false;
};

}  // namespace

void mark_transfers(RecordedConnection& connection, bool shows_opening, bool is_encrypted) {
    TransferMarker(connection, shows_opening, is_encrypted).run();
}

}  // namespace tracequeue
