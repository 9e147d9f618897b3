#include "tracequeue/application/capture/closed_loop.hpp"

#include <algorithm>
#include <queue>

namespace tracequeue {

/// Opens the connections of one copy of a capture, each at its time or after its cause.
class CapturePlayer {
public:
    struct Opening {
        Time at;
        std::size_t connection;
        std::shared_ptr<Pass> pass;
        std::uint64_t round;  ///< The number of that pass.

        bool operator>(const Opening& other) const {
            return std::tie(at, connection) > std::tie(other.at, other.connection);
        }
    };

    CapturePlayer(const DividedCapture& capture, Time shift, bool loops)
        : capture_(capture), first_shift_(shift), loops_(loops) {
        begin_pass();
        plan_next();
    }

    /// It is before the run's start for a connection that is under way there.
    [[nodiscard]] Time next_start() const { return agenda_.empty() ? never : agenda_.top().at; }

    Opening take() {
        Opening opening = agenda_.top();
        agenda_.pop();
        if (opening.connection == planned_ && opening.pass == pass_) {
            plan_next();
        }
        return opening;
    }

    [[nodiscard]] std::uint64_t number_of(const Opening& opening) const {
        return opening.round * capture_.connections.size() + opening.connection;
    }

    std::optional<Opening> find(std::uint64_t number, Time now) {
        const std::uint64_t round = number / capture_.connections.size();
        if (round >
            (loops_ ? static_cast<std::uint64_t>(std::max(now - first_shift_, Time::zero()) / period()) + 1
                    : 0)) {
            return std::nullopt;
        }
        std::shared_ptr<Pass>& pass = found_passes_[round];
        pass = pass ? pass : make_pass(round);
        const std::size_t index = number % capture_.connections.size();
        const Entry& one = capture_.connections.entries()[index];
        was_found_.resize(capture_.connections.size());
        if (!loops_ && waits(one) && !was_found_[number]) {
            was_found_[number] = true;
            waiting_transfers_ -= capture_.connections.share(index)->script.transfers.size();
        }
        const Time captured = one.start + shift_of(round);
        return Opening{captured < Time::zero() ? captured : std::max(now, Time::zero()), index, pass, round};
    }

    [[nodiscard]] std::uint64_t waiting_transfers() const { return waiting_transfers_; }

private:
    using Entry = RecordedConnections::Entry;

    [[nodiscard]] Time period() const { return capture_.directions.front().whole->period(); }

    /// From the capture's time to the run's.
    [[nodiscard]] Time shift_of(std::uint64_t round) const {
        return first_shift_ + static_cast<Time::rep>(round) * period();
    }

    [[nodiscard]] std::shared_ptr<Pass> make_pass(std::uint64_t round) const {
        const Time shift = shift_of(round);
        std::vector<Time> times;
        times.reserve(capture_.causes.all.size());
        for (const CapturedCause& cause : capture_.causes.all) {
            times.push_back(cause.seen_at + shift < Time::zero() ? cause.arrival + shift : never);
        }
        return std::make_shared<Pass>(std::move(times), capture_.pages);
    }

    /// A connection that waits for a cause may open before its captured time, so all of a pass wait from its
    /// start.
    void begin_pass() {
        shift_ = shift_of(round_);
        pass_ = make_pass(round_);
        next_ = 0;
        for (const WaitingConnection& one : capture_.causes.waiting) {
            waiting_transfers_ += !loops_ && is_to_come(one.cause, shift_) ? one.transfers : 0;
        }
        pass_->on_cause = [this, pass = std::weak_ptr(pass_), round = round_](std::uint32_t cause, Time now) {
            const auto& waiting = capture_.causes.waiting;
            for (auto one = std::ranges::lower_bound(waiting, cause, {}, &WaitingConnection::cause);
                 one != waiting.end() && one->cause == cause; ++one) {
                if (is_to_come(cause, shift_of(round))) {
                    waiting_transfers_ -= loops_ ? 0 : one->transfers;
                    agenda_.push({now + one->pause, one->connection, pass.lock(), round});
                }
            }
        };
    }

    [[nodiscard]] bool is_to_come(std::uint32_t cause, Time shift) const {
        return capture_.causes.all[cause - 1].seen_at + shift >= Time::zero();
    }

    [[nodiscard]] bool waits(const Entry& connection) const {
        return connection.cause > 0 && is_to_come(connection.cause, shift_);
    }

    /// Puts the next connection that waits for nothing on the agenda.
    void plan_next() {
        const std::vector<Entry>& all = capture_.connections.entries();
        for (planned_.reset(); !planned_ && (next_ < all.size() || loops_);) {
            if (next_ == all.size()) {
                ++round_;
                begin_pass();
            }
            if (const Entry& one = all[next_++];
                !waits(one) && one.start + one.length + shift_ >= Time::zero()) {
                agenda_.push({one.start + shift_, planned_.emplace(next_ - 1), pass_, round_});
            }
        }
    }

    const DividedCapture& capture_;
    Time first_shift_;
    Time shift_{};  ///< Of this pass.
    std::uint64_t round_ = 0;
    std::map<std::uint64_t, std::shared_ptr<Pass>> found_passes_;
    std::vector<bool> was_found_;
    bool loops_;
    std::shared_ptr<Pass> pass_;
    std::size_t next_ = 0;
    std::optional<std::size_t> planned_;
    std::priority_queue<Opening, std::vector<Opening>, std::greater<>> agenda_;
    std::uint64_t waiting_transfers_ = 0;
};

namespace {

class ReplayedConnections final : public Workload {
public:
    ReplayedConnections(std::shared_ptr<const DividedCapture> capture, Path path, const TcpKeys& keys,
                        bool loops)
        : Workload(keys.settings),
          capture_(std::move(capture)),
          direction_(capture_->directions[static_cast<std::size_t>(path)]),
          path_(path),
          keys_(keys),
          loops_(loops) {}

    [[nodiscard]] Copy start(const Random& flow, std::uint32_t number, Time shift) const override {
        Copy copy{flow.fork("connections").fork(number), never};
        if (path_ == Path::forward) {
            copy.player = std::make_shared<CapturePlayer>(*capture_, shift, loops_);
            reschedule(copy);
        }
        return copy;
    }

    NewConnection open(Copy& copy) const override {
        const CapturePlayer::Opening opening = copy.player->take();
        reschedule(copy);
        return connection_of(opening, copy);
    }

    std::optional<NewConnection> reopen(Copy& copy, std::uint64_t number, Time now) const override {
        const auto opening = copy.player ? copy.player->find(number, now) : std::nullopt;
        return opening ? std::optional(connection_of(*opening, copy)) : std::nullopt;
    }

    void reschedule(Copy& copy) const override {
        copy.next_start = std::max(copy.player->next_start(), Time::zero());
    }

    [[nodiscard]] std::uint64_t unopened(const Copy& copy) const override {
        return copy.player ? copy.player->waiting_transfers() : 0;
    }

    [[nodiscard]] std::optional<double> bytes_per_second() const override {
        return static_cast<double>(direction_.reacting_bytes) / to_seconds(direction_.whole->period());
    }

    [[nodiscard]] bool has_finite_transfers() const override { return direction_.transfer_bytes > 0; }

private:
    NewConnection connection_of(const CapturePlayer::Opening& opening, Copy& copy) const {
        const auto& [start, index, pass, round] = opening;
        const std::shared_ptr<const RecordedConnection> recorded = capture_->connections.share(index);
        ConnectionSetup setup = recorded->setup;
        setup.has_handshake = setup.has_handshake && start >= Time::zero();
        if (keys_.rtt) {
            setup.set_rtt(keys_.draw_rtt(copy.random), to_ns(setup.from[server].travel) / to_ns(setup.rtt()));
        }
        for (DirectionSetup& direction : setup.from) {
            direction.window = keys_.window.value_or(direction.window);
        }
        NewConnection made =
            scripted(std::max(start, Time::zero()), setup,
                     start < Time::zero() ? std::make_shared<const Script>(rest_of(recorded->script, -start))
                                          : std::shared_ptr<const Script>(recorded, &recorded->script),
                     pass);
        made.number = copy.player->number_of(opening);
        return made;
    }

    std::shared_ptr<const DividedCapture> capture_;
    const DividedCapture::Direction& direction_;
    Path path_;
    TcpKeys keys_;
    bool loops_;
};

/// It sends the open-loop part, and has its rates. All else is the whole direction's.
class OpenLoopPart final : public Traffic {
public:
    OpenLoopPart(std::shared_ptr<const Traffic> part, std::shared_ptr<const Traffic> whole,
                 const TcpKeys& keys)
        : part_(std::move(part)), whole_(std::move(whole)), keys_(keys) {}

    [[nodiscard]] std::unique_ptr<Source> start(std::uint32_t copies, std::uint32_t first_stream,
                                                Random random) const override {
        return part_->start(copies, first_stream, random);
    }
    [[nodiscard]] std::vector<Time> shifts(std::uint32_t copies, Random random) const override {
        return part_->shifts(copies, random);
    }
    [[nodiscard]] std::shared_ptr<const Traffic> split_by(const StreamKey& key) const override {
        return std::make_shared<OpenLoopPart>(part_->split_by(key), whole_, keys_);
    }
    [[nodiscard]] const FiveTuples* five_tuples() const override { return part_->five_tuples(); }
    [[nodiscard]] std::uint32_t streams_per_copy() const override { return part_->streams_per_copy(); }
    [[nodiscard]] double packets_per_second() const override { return part_->packets_per_second(); }
    [[nodiscard]] double bytes_per_second() const override { return part_->bytes_per_second(); }
    [[nodiscard]] Time longest_batch() const override { return part_->longest_batch(); }

    [[nodiscard]] std::uint32_t largest_packet() const override { return whole_->largest_packet(); }
    [[nodiscard]] std::optional<Time> end() const override { return whole_->end(); }
    [[nodiscard]] std::shared_ptr<const Trace> trace() const override { return whole_->trace(); }
    [[nodiscard]] Json describe() const override {
        return whole_->describe().set("tcp", "closed-loop").merge(keys_.describe());
    }

private:
    std::shared_ptr<const Traffic> part_;
    std::shared_ptr<const Traffic> whole_;
    TcpKeys keys_;
};

}  // namespace

Json describe_closed_loop(const DividedCapture& capture, Path path) {
    const DividedCapture::Direction& own = capture.directions[static_cast<std::size_t>(path)];
    std::uint64_t all_bytes = 0;
    for (const DividedCapture::Direction& direction : capture.directions) {
        all_bytes += direction.whole->bytes();
    }
    Json reasons = Json::array();
    for (const auto& [reason, count] : capture.left_by_reason) {
        reasons.push(Json::object({{"reason", reason}, {"connections", count}}));
    }
    return Json::object(
        {{"closed_loop", Json::object({{"connections", own.connections},
                                       {"share", own.reacting_share()},
                                       {"open_loop_share", 1 - own.reacting_share()},
                                       {"transfer_share", static_cast<double>(own.transfer_bytes) /
                                                              static_cast<double>(all_bytes)},
                                       {"left_open_loop", reasons}})}});
}

TcpFlow closed_loop_flow(const std::shared_ptr<const DividedCapture>& capture, Path path, const TcpKeys& keys,
                         Playback playback) {
    const DividedCapture::Direction& direction = capture->directions[static_cast<std::size_t>(path)];
    return {std::make_shared<ReplayedConnections>(capture, path, keys, playback.loop),
            std::make_shared<OpenLoopPart>(trace_traffic(direction.open_loop, playback),
                                           trace_traffic(direction.whole, playback), keys)};
}

}  // namespace tracequeue
