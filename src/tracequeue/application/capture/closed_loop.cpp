#include "tracequeue/application/capture/closed_loop.hpp"

#include <algorithm>
#include <map>

#include <fmt/core.h>

#include "tracequeue/application/capture/reconstruct.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/traffic/five_tuples.hpp"

namespace tracequeue {
namespace {

/// A capture, divided. Times count from its first packet.
struct DividedCapture {
    std::shared_ptr<const Trace> trace;
    Playback playback;
    std::vector<RecordedConnection> connections{};  ///< In order of start.
    std::vector<std::uint32_t> open_loop{};         ///< The positions in the trace of the other packets.
    std::uint64_t open_loop_bytes = 0;
    std::map<std::string_view, std::uint64_t> left_by_reason{};

    /// From the capture's time to the run's. A copy's connections and its other packets share it.
    [[nodiscard]] Time shift_of(const Random& flow, std::uint32_t copy) const {
        return playback.random_offset
                   ? -from_ns(flow.fork("offset").fork(copy).uniform() * to_ns(trace->period() - Time{1}))
                   : playback.delay;
    }

    /// Moves past the end of one of the lists to its start in the next period. Returns false if there is
    /// none.
    bool wrap(std::size_t& next, Time& shift, std::size_t size) const {
        if (next == size && playback.loop) {
            next = 0;
            shift += trace->period();
        }
        return next < size;
    }
};

class ReplayedConnections final : public Workload {
public:
    ReplayedConnections(std::shared_ptr<const DividedCapture> capture, const TcpKeys& keys)
        : Workload(keys.settings), capture_(std::move(capture)), keys_(keys) {}

    [[nodiscard]] Copy start(const Random& flow, std::uint32_t number) const override {
        Copy copy{flow.fork("connections").fork(number)};
        copy.shift = capture_->shift_of(flow, number);
        find_next(copy);
        return copy;
    }

    NewConnection open(Copy& copy) const override {
        const RecordedConnection& recorded = capture_->connections[copy.next++];
        const Time start = recorded.start + copy.shift;
        ConnectionSetup setup = recorded.setup;
        setup.has_handshake = setup.has_handshake && start >= Time::zero();
        setup.rtt = keys_.rtt ? keys_.draw_rtt(copy.random) : setup.rtt;
        for (DirectionSetup& direction : setup.from) {
            direction.window = keys_.window.value_or(direction.window);
        }
        find_next(copy);
        return scripted(std::max(start, Time::zero()), setup,
                        start < Time::zero() ? rest_of(recorded.script, -start) : recorded.script);
    }

    [[nodiscard]] std::optional<double> bytes_per_second() const override {
        return static_cast<double>(capture_->trace->bytes() - capture_->open_loop_bytes) /
               to_seconds(capture_->trace->period());
    }

    [[nodiscard]] bool has_finite_transfers() const override { return !capture_->connections.empty(); }

    [[nodiscard]] Json details() const override {
        const double open_share =
            static_cast<double>(capture_->open_loop_bytes) / static_cast<double>(capture_->trace->bytes());
        Json reasons = Json::array();
        for (const auto& [reason, count] : capture_->left_by_reason) {
            reasons.push(Json::object({{"reason", reason}, {"connections", count}}));
        }
        return Json::object(
            {{"closed_loop", Json::object({{"connections", std::uint64_t{capture_->connections.size()}},
                                           {"share", 1 - open_share},
                                           {"open_loop_share", open_share},
                                           {"left_open_loop", reasons}})}});
    }

private:
    /// A copy that begins within the capture takes up the connections that are under way there.
    void find_next(Copy& copy) const {
        const std::vector<RecordedConnection>& all = capture_->connections;
        while (copy.next < all.size() &&
               all[copy.next].start + all[copy.next].length + copy.shift < Time::zero()) {
            ++copy.next;
        }
        copy.next_start = capture_->wrap(copy.next, copy.shift, all.size())
                              ? std::max(all[copy.next].start + copy.shift, Time::zero())
                              : never;
    }

    std::shared_ptr<const DividedCapture> capture_;
    TcpKeys keys_;
};

class OtherPackets final : public Source {
public:
    OtherPackets(const DividedCapture& capture, const FiveTuples* tuples, std::uint32_t copies,
                 std::uint32_t first_stream, const Random& flow)
        : capture_(capture), tuples_(tuples), first_stream_(first_stream) {
        for (std::uint32_t copy = 0; copy < copies; ++copy) {
            const Time shift = capture.shift_of(flow, copy);
            const auto first = std::ranges::lower_bound(
                capture.open_loop, -shift, {},
                [&](std::uint32_t packet) { return capture.trace->times()[packet]; });
            cursors_.emplace_back(static_cast<std::size_t>(first - capture.open_loop.begin()), shift);
        }
    }

    Time fill(ArrivalBatch& batch) override {
        Time earliest = never;
        std::uint32_t stream = first_stream_;
        for (auto& [next, shift] : cursors_) {
            for (; capture_.wrap(next, shift, capture_.open_loop.size()); ++next) {
                const std::uint32_t packet = capture_.open_loop[next];
                const Time time = capture_.trace->times()[packet] + shift;
                if (time >= batch.end) {
                    earliest = std::min(earliest, time);
                    break;
                }
                batch.add({time, capture_.trace->sizes()[packet],
                           stream + (tuples_ != nullptr ? tuples_->of_packet(packet) : 0)});
            }
            stream += tuples_ != nullptr ? tuples_->count() : 1;
        }
        return earliest;
    }

private:
    const DividedCapture& capture_;
    const FiveTuples* tuples_;
    std::uint32_t first_stream_;
    std::vector<std::pair<std::size_t, Time>> cursors_;
};

/// Its rates are those of the open-loop part. All else is the whole capture's.
class OpenLoopPart final : public Traffic {
public:
    OpenLoopPart(std::shared_ptr<const DividedCapture> capture, const TcpKeys& keys,
                 std::shared_ptr<const FiveTuples> tuples = {})
        : capture_(std::move(capture)),
          whole_(trace_traffic(capture_->trace, capture_->playback)),
          keys_(keys),
          tuples_(std::move(tuples)) {}

    [[nodiscard]] std::unique_ptr<Source> start(std::uint32_t copies, std::uint32_t first_stream,
                                                Random random) const override {
        return std::make_unique<OtherPackets>(*capture_, five_tuples(), copies, first_stream, random);
    }

    [[nodiscard]] std::shared_ptr<const Traffic> split_by(
        const std::shared_ptr<const FiveTuples>& flows) const override {
        return std::make_shared<OpenLoopPart>(capture_, keys_, flows);
    }
    [[nodiscard]] const FiveTuples* five_tuples() const override { return tuples_.get(); }
    [[nodiscard]] std::uint32_t streams_per_copy() const override { return tuples_ ? tuples_->count() : 1; }

    [[nodiscard]] double packets_per_second() const override {
        return static_cast<double>(capture_->open_loop.size()) / to_seconds(capture_->trace->period());
    }
    [[nodiscard]] double bytes_per_second() const override {
        return static_cast<double>(capture_->open_loop_bytes) / to_seconds(capture_->trace->period());
    }
    [[nodiscard]] std::uint32_t largest_packet() const override { return whole_->largest_packet(); }
    [[nodiscard]] Time longest_batch() const override { return whole_->longest_batch(); }
    [[nodiscard]] std::optional<Time> end() const override { return whole_->end(); }
    [[nodiscard]] std::shared_ptr<const Trace> trace() const override { return capture_->trace; }
    [[nodiscard]] Json describe() const override {
        return whole_->describe().set("tcp", "closed-loop").merge(keys_.describe());
    }

private:
    std::shared_ptr<const DividedCapture> capture_;
    std::shared_ptr<const Traffic> whole_;
    TcpKeys keys_;
    std::shared_ptr<const FiveTuples> tuples_;
};

Warnings warnings_of(const DividedCapture& capture, std::uint64_t unplayable_bytes) {
    const double share = static_cast<double>(unplayable_bytes) / static_cast<double>(capture.trace->bytes());
    std::vector<std::string> reasons;
    for (const auto& [reason, count] : capture.left_by_reason) {
        reasons.push_back(fmt::format("{} with {}", format_count(count), reason));
    }
    if (capture.connections.empty() && reasons.empty()) {
        return {fmt::format("{}: it has no TCP connection with whole headers, so all of it stays open-loop",
                            capture.trace->name())};
    }
    if (share < 0.01) {
        return {};
    }
    return {fmt::format(
        "{}: {:.0f}% of its bytes are in TCP connections that cannot be played again ({}), and stay "
        "open-loop{}",
        capture.trace->name(), 100 * share, join(reasons),
        capture.left_by_reason.contains("no round trip") ? "; the key rtt gives all connections one" : "")};
}

/// Where the connections that are played may not do what the user expects.
void warn_of_played(const DividedCapture& capture, bool has_return_hops, Warnings& warnings) {
    double on_hops = 0;
    double off_hops = 0;
    double steady = 0;
    for (const RecordedConnection& connection : capture.connections) {
        steady += static_cast<double>(connection.steady_bytes);
        for (const Side side : {client, server}) {
            for (const Message& message : connection.script.from[side]) {
                (connection.setup.from[side].is_forward ? on_hops : off_hops) +=
                    static_cast<double>(message.bytes);
            }
        }
    }
    if (!has_return_hops && off_hops > on_hops / 3) {
        warnings.push_back(fmt::format(
            "{}: {:.0f}% of its TCP data go in the direction that the filter leaves out. They meet no link, "
            "so "
            "their completion times are too low; filter for the other direction, or give this one flow "
            "return_hops for it",
            capture.trace->name(), 100 * off_hops / (on_hops + off_hops)));
    }
    if (steady > on_hops / 10) {
        warnings.push_back(fmt::format(
            "{}: {:.0f}% of its TCP data came steadily for seconds, with no loss and no pause. They are "
            "played "
            "as downloads, as fast as TCP can. If their application set the pace, as live video does, the "
            "waits and the loss are too high; give those connections an open-loop flow, with a filter",
            capture.trace->name(), 100 * steady / on_hops));
    }
}

}  // namespace

TcpFlow closed_loop_flow(const std::shared_ptr<const Trace>& trace, const ConnectionTracker& tracker,
                         const TcpKeys& keys, Playback playback, bool has_return_hops) {
    const auto capture = std::make_shared<DividedCapture>(DividedCapture{trace, playback});
    enum class Play : std::uint8_t { as_captured, unplayable, again };
    std::vector<Play> plays(trace->conversations().size());
    for (const TrackedConnection& connection : tracker.connections) {
        const bool is_kept =
            connection.halves[client].kept_packets + connection.halves[server].kept_packets > 0;
        const std::string_view reason = why_not_playable(connection, !keys.rtt);
        Play& play = plays[connection.halves[client].tag.conversation];
        play = is_kept && reason.empty() ? Play::again : Play::unplayable;
        if (play == Play::again) {
            capture->connections.push_back(
                reconstruct(connection, keys.rtt.value_or(TcpKeys::Range{}).least));
            capture->connections.back().start =
                std::clamp(connection.first_at - trace->origin(), Time::zero(), trace->span());
        } else if (is_kept) {
            ++capture->left_by_reason[reason];
        }
    }
    std::uint64_t unplayable_bytes = 0;
    for (std::uint32_t packet = 0; packet < trace->packets(); ++packet) {
        if (const Play play = plays[trace->tags()[packet].conversation]; play != Play::again) {
            capture->open_loop.push_back(packet);
            capture->open_loop_bytes += trace->sizes()[packet];
            unplayable_bytes += play == Play::unplayable ? trace->sizes()[packet] : 0;
        }
    }
    std::ranges::stable_sort(capture->connections, {}, &RecordedConnection::start);
    Warnings warnings = warnings_of(*capture, unplayable_bytes);
    warn_of_played(*capture, has_return_hops, warnings);
    return {std::make_shared<ReplayedConnections>(capture, keys),
            std::make_shared<OpenLoopPart>(capture, keys), warnings};
}

}  // namespace tracequeue
