#include "tracequeue/application/capture/closed_loop.hpp"

#include <algorithm>
#include <queue>

namespace tracequeue {

/// Opens the connections of one copy of a capture, each at its time or after its cause.
class CapturePlayer {
public:
    struct Opening {
        Time at;
        const RecordedConnection* connection;
        std::shared_ptr<Pass> pass;

        bool operator>(const Opening& other) const {
            return std::tie(at, connection) > std::tie(other.at, other.connection);
        }
    };

    CapturePlayer(const DividedCapture& capture, Time shift, bool loops)
        : capture_(capture), shift_(shift), loops_(loops) {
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

    [[nodiscard]] std::uint64_t waiting_transfers() const { return waiting_transfers_; }

private:
    /// A connection that waits for a cause may open before its captured time, so all of a pass wait from its
    /// start.
    void begin_pass() {
        std::vector<Time> times;
        times.reserve(capture_.causes.size());
        for (const CapturedCause& cause : capture_.causes) {
            times.push_back(cause.seen_at + shift_ < Time::zero() ? cause.arrival + shift_ : never);
        }
        pass_ = std::make_shared<Pass>(std::move(times), capture_.pages);
        next_ = 0;
        for (const RecordedConnection& connection : capture_.connections) {
            if (waits(connection)) {
                waiting_transfers_ += loops_ ? 0 : connection.script.transfers.size();
                pass_->await(connection.cause, [this, &connection, pass = std::weak_ptr(pass_)](Time now) {
                    waiting_transfers_ -= loops_ ? 0 : connection.script.transfers.size();
                    agenda_.push({now + connection.pause, &connection, pass.lock()});
                });
            }
        }
    }

    [[nodiscard]] bool waits(const RecordedConnection& connection) const {
        return connection.cause > 0 && capture_.causes[connection.cause - 1].seen_at + shift_ >= Time::zero();
    }

    /// Puts the next connection that waits for nothing on the agenda.
    void plan_next() {
        const std::vector<RecordedConnection>& all = capture_.connections;
        for (planned_ = nullptr; planned_ == nullptr && (next_ < all.size() || loops_);) {
            if (next_ == all.size()) {
                shift_ += capture_.directions.front().whole->period();
                begin_pass();
            }
            if (const RecordedConnection& one = all[next_++];
                !waits(one) && one.start + one.length + shift_ >= Time::zero()) {
                agenda_.push({one.start + shift_, planned_ = &one, pass_});
            }
        }
    }

    const DividedCapture& capture_;
    Time shift_;  ///< From the capture's time to the run's, in this pass.
    bool loops_;
    std::shared_ptr<Pass> pass_;
    std::size_t next_ = 0;
    const RecordedConnection* planned_ = nullptr;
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
        const auto [start, recorded, pass] = copy.player->take();
        reschedule(copy);
        ConnectionSetup setup = recorded->setup;
        setup.has_handshake = setup.has_handshake && start >= Time::zero();
        if (keys_.rtt) {
            setup.set_rtt(keys_.draw_rtt(copy.random), to_ns(setup.from[server].travel) / to_ns(setup.rtt()));
        }
        for (DirectionSetup& direction : setup.from) {
            direction.window = keys_.window.value_or(direction.window);
        }
        return scripted(std::max(start, Time::zero()), setup,
                        start < Time::zero()
                            ? std::make_shared<const Script>(rest_of(recorded->script, -start))
                            : std::shared_ptr<const Script>(capture_, &recorded->script),
                        pass);
    }

    void reschedule(Copy& copy) const override {
        copy.next_start = std::max(copy.player->next_start(), Time::zero());
    }

    [[nodiscard]] std::uint64_t unopened(const Copy& copy) const override {
        return copy.player ? copy.player->waiting_transfers() : 0;
    }

    [[nodiscard]] std::optional<double> bytes_per_second() const override {
        return static_cast<double>(direction_.whole->bytes() - direction_.open_loop->bytes()) /
               to_seconds(direction_.whole->period());
    }

    [[nodiscard]] bool has_finite_transfers() const override { return direction_.transfer_bytes > 0; }

private:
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
