#include "tracequeue/application/script.hpp"

#include <span>

namespace tracequeue {
namespace {

class ScriptPlayer final : public Application {
public:
    ScriptPlayer(Time now, Script script, bool has_handshake) : script_(std::move(script)), opened_at_(now) {
        for (const Side side : {client, server}) {
            ends_[side].last_write = now;
            for (const Message& message : script_.from[side]) {
                ends_[peer_of(side)].bytes_to_come += message.bytes;
            }
            // The first transfer includes the handshake, unless the connection opened long before it was
            // needed.
            Message* first = script_.from[side].data();
            if (has_handshake && open_.empty() && !script_.from[side].empty() && first->begins &&
                first->needs == 0 && first->pause < Script::quiet_time) {
                open_.push_back({*first->begins, now});
                first->begins.reset();
            }
        }
    }

    Time run(Side side, Time now, Transport& transport) override {
        End& end = ends_[side];
        if (!end.is_finished && (end.next_message < script_.from[side].size() || has_all(side)) &&
            transport.is_established() && write_what_is_due(side, now, transport) && has_all(side)) {
            end.is_finished = true;
            if (script_.closes) {
                transport.close();
            }
        }
        return end.write_at;
    }

    void on_delivery(Side side, Time now, std::uint64_t bytes,
                     std::vector<TransferRecord>& finished) override {
        const std::uint64_t received = ends_[side].bytes_received += bytes;
        std::erase_if(open_, [&](const OpenTransfer& open) {
            const bool is_done = open.transfer.last_sender != side && received >= open.transfer.end;
            if (is_done) {
                finished.push_back({open.began, now, open.transfer.bytes});
            }
            return is_done;
        });
    }

    [[nodiscard]] bool is_finished() const override { return has_all(client) && has_all(server); }
    [[nodiscard]] std::uint64_t bytes_from(Side side) const override {
        return ends_[peer_of(side)].bytes_to_come;
    }

    /// They include those that the capture had begun by then, and that still wait for an earlier one.
    [[nodiscard]] std::uint64_t unfinished(Time from, Time until) const override {
        auto count =
            std::ranges::count_if(open_, [&](const OpenTransfer& open) { return open.began >= from; });
        for (const Side side : {client, server}) {
            const auto unwritten = std::span(script_.from[side]).subspan(ends_[side].next_message);
            count += std::ranges::count_if(unwritten, [&](const Message& message) {
                const Time due = opened_at_ + message.first_seen;
                return message.begins && due >= from && due < until;
            });
        }
        return static_cast<std::uint64_t>(count);
    }

private:
    struct End {
        std::uint64_t bytes_received = 0;
        std::uint64_t bytes_to_come = 0;  ///< All that the peer will write.
        std::size_t next_message = 0;
        Time write_at = never;
        Time last_write{};
        bool is_finished = false;
    };

    struct OpenTransfer {
        Transfer transfer;
        Time began;
    };

    [[nodiscard]] bool has_all(Side side) const {
        return ends_[side].bytes_received == ends_[side].bytes_to_come;
    }

    /// Returns whether the side has now written all of its messages.
    bool write_what_is_due(Side side, Time now, Transport& transport) {
        End& end = ends_[side];
        for (; end.next_message < script_.from[side].size(); ++end.next_message) {
            const Message& message = script_.from[side][end.next_message];
            if (end.write_at == never) {
                if (end.bytes_received < message.needs ||
                    (message.after == Message::After::acknowledgement && !transport.is_all_acknowledged())) {
                    return false;
                }
                end.write_at =
                    (message.after == Message::After::last_write ? end.last_write : now) + message.pause;
            }
            if (now < end.write_at) {
                return false;
            }
            transport.write(now, message.bytes);
            end.last_write = now;
            end.write_at = never;
            if (message.begins) {
                open_.push_back({*message.begins, now});
            }
        }
        return true;
    }

    Script script_;
    std::array<End, 2> ends_;
    std::vector<OpenTransfer> open_;
    Time opened_at_;
};

}  // namespace

NewConnection scripted(Time now, const ConnectionSetup& setup, Script script) {
    return {setup, std::make_unique<ScriptPlayer>(now, std::move(script), setup.has_handshake)};
}

}  // namespace tracequeue
