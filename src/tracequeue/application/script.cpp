#include "tracequeue/application/script.hpp"

#include <span>

#include <absl/container/inlined_vector.h>

namespace tracequeue {
namespace {

class ScriptPlayer final : public Application {
public:
    ScriptPlayer(Time now, std::shared_ptr<const Script> script, std::shared_ptr<Pass> pass)
        : script_(std::move(script)), pass_(std::move(pass)), opened_at_(now) {
        for (const Side side : {client, server}) {
            ends_[side].messages = script_->from[side];
            ends_[side].repeats = script_->repeats[side];
            for (const Message& message : script_->from[side]) {
                ends_[peer_of(side)].bytes_to_come += message.bytes;
            }
        }
        if (script_->opens_with_transfer) {
            open_.push_back({script_->transfers.data(), now});
        }
    }

    Time run(Side side, Time now, Transport& transport) override {
        End& end = ends_[side];
        if (!end.is_finished && (end.next < end.messages.size() || has_all(side)) &&
            transport.is_established() && write_what_is_due(end, now, transport) && has_all(side)) {
            end.is_finished = true;
            if (script_->closes) {
                transport.close();
            }
        }
        for (; !end.repeats.empty() && end.repeats.front().after <= end.next;
             end.repeats = end.repeats.subspan(1)) {
            const Script::Repeat& repeat = end.repeats.front();
            if (repeat.after == end.next && now < end.last_write + repeat.pause) {
                return std::min(end.write_at, end.last_write + repeat.pause);
            }
            transport.repeat(repeat.size);
        }
        return end.write_at;
    }

    bool on_delivery(Side side, Time now, std::uint64_t bytes,
                     std::vector<TransferRecord>& finished) override {
        End& end = ends_[side];
        end.bytes_received += bytes;
        for (; end.first_unmet < end.messages.size() &&
               end.messages[end.first_unmet].needs <= end.bytes_received;
             ++end.first_unmet) {
            if (end.messages[end.first_unmet].needs > 0) {
                end.needs_met_at.push(now);
            }
        }
        auto* const still_open = std::remove_if(open_.begin(), open_.end(), [&](const OpenTransfer& open) {
            const Transfer& one = *open.transfer;
            const bool is_done = ends_[client].bytes_received >= one.ends[server] &&
                                 ends_[server].bytes_received >= one.ends[client];
            if (is_done) {
                finished.push_back({open.began, now, one.bytes, one.idle, one.captured, one.is_answer});
                if (one.page > 0) {
                    pass_->finish_part(one.page, finished.back());
                }
            }
            return is_done;
        });
        open_.erase(still_open, open_.end());
        const std::size_t signalled = next_signal_;
        for (; next_signal_ < script_->signals.size() &&
               script_->signals[next_signal_].end <= ends_[client].bytes_received;
             ++next_signal_) {
            pass_->happen(script_->signals[next_signal_].cause, now);
        }
        return next_signal_ > signalled;
    }

    [[nodiscard]] bool is_finished() const override { return has_all(client) && has_all(server); }
    [[nodiscard]] std::uint64_t bytes_from(Side side) const override {
        return ends_[peer_of(side)].bytes_to_come;
    }

    /// They include those that the capture had begun by then, and that still wait for an earlier one.
    [[nodiscard]] std::array<std::uint64_t, 2> unfinished(Time from, Time until) const override {
        std::array<std::uint64_t, 2> counts{};
        for (const OpenTransfer& open : open_) {
            counts[open.transfer->is_answer ? server : client] += open.began >= from ? 1U : 0U;
        }
        for (const End& end : ends_) {
            for (const Message& message : end.messages.subspan(end.next)) {
                if (const Time due = opened_at_ + message.seen_at;
                    message.begins > 0 && due >= from && due < until) {
                    ++counts[script_->transfers[message.begins - 1].is_answer ? server : client];
                }
            }
        }
        return counts;
    }

private:
    /// Most connections never hold two, and so need no allocation.
    struct TimeQueue {
        void push(Time time) {
            if (first == never) {
                first = time;
            } else {
                later.push_back(time);
            }
        }

        void pop() {
            first = never;
            if (!later.empty()) {
                first = later.front();
                later.pop_front();
            }
        }

        Time first = never;
        Ring<Time, 0> later;
    };

    struct End {
        std::span<const Message> messages;
        std::span<const Script::Repeat> repeats;  ///< Those still to come.
        std::size_t next = 0;
        std::size_t first_unmet = 0;  ///< The first message that lacks what it needs.
        TimeQueue needs_met_at;       ///< For each from `next` to there that needs something.
        std::uint64_t bytes_received = 0;
        std::uint64_t bytes_to_come = 0;  ///< All that the peer will write.
        Time write_at = never;
        Time last_write = never;
        bool awaits_cause = false;
        bool is_finished = false;
    };

    struct OpenTransfer {
        const Transfer* transfer;
        Time began;
    };

    [[nodiscard]] bool has_all(Side side) const {
        return ends_[side].bytes_received == ends_[side].bytes_to_come;
    }

    /// What the next message's pause counts from, or `never` if that is still to come.
    Time start_of_pause(End& end, const Message& message) {
        if (message.needs > 0 && end.needs_met_at.first == never) {
            return never;
        }
        if (message.cause == 0) {
            return message.needs > 0 ? end.needs_met_at.first : end.last_write;
        }
        const Time caused_at = pass_->time_of(message.cause);
        if (!std::exchange(end.awaits_cause, caused_at == never) && end.awaits_cause) {
            pass_->await(message.cause, wake_client);
        }
        return caused_at;
    }

    /// Returns whether the side has now written all of its messages.
    bool write_what_is_due(End& end, Time now, Transport& transport) {
        end.last_write = std::min(end.last_write, now);
        for (; end.next < end.messages.size(); ++end.next) {
            const Message& message = end.messages[end.next];
            if (end.write_at == never) {
                const Time start = start_of_pause(end, message);
                end.write_at = start == never ? never : start + message.pause;
            }
            if (now < end.write_at) {
                return false;
            }
            transport.write(now, message.bytes, message.pace);
            end.last_write = now;
            end.write_at = never;
            if (message.needs > 0) {
                end.needs_met_at.pop();
            }
            if (message.begins > 0) {
                open_.push_back({&script_->transfers[message.begins - 1], now});
            }
        }
        return true;
    }

    std::shared_ptr<const Script> script_;
    std::shared_ptr<Pass> pass_;
    std::array<End, 2> ends_;
    absl::InlinedVector<OpenTransfer, 1> open_;
    std::size_t next_signal_ = 0;
    Time opened_at_;
};

}  // namespace

NewConnection scripted(Time now, const ConnectionSetup& setup, std::shared_ptr<const Script> script,
                       std::shared_ptr<Pass> pass) {
    return {setup, std::make_unique<ScriptPlayer>(now, std::move(script), std::move(pass))};
}

Script rest_of(Script script, Time passed) {
    std::array<std::uint64_t, 2> skipped{};
    for (const Side side : {client, server}) {
        const std::size_t gone = std::erase_if(script.from[side], [&](const Message& message) {
            skipped[side] += message.seen_at < passed ? message.bytes : 0;
            return message.seen_at < passed;
        });
        std::erase_if(script.repeats[side],
                      [&](const Script::Repeat& repeat) { return repeat.after <= gone; });
        for (Script::Repeat& repeat : script.repeats[side]) {
            repeat.after -= gone;
        }
    }
    for (const Side side : {client, server}) {
        Time last{};
        for (Message& message : script.from[side]) {
            message.seen_at -= passed;
            message.needs -= std::min(message.needs, skipped[peer_of(side)]);
            if (message.needs == 0 && message.cause == 0) {
                message.pause = message.pace.flight > 0 ? message.seen_at - last : message.pause;
            }
            last = message.seen_at;
        }
        for (Transfer& transfer : script.transfers) {
            transfer.ends[side] -= std::min(transfer.ends[side], skipped[side]);
        }
    }
    std::erase_if(script.signals,
                  [&](const Script::Signal& signal) { return signal.end <= skipped[server]; });
    for (Script::Signal& signal : script.signals) {
        signal.end -= skipped[server];
    }
    script.opens_with_transfer = false;
    return script;
}

}  // namespace tracequeue
