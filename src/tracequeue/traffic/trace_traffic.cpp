#include "tracequeue/traffic/trace_traffic.hpp"

#include <algorithm>

#include <boost/random/uniform_int_distribution.hpp>

#include "tracequeue/traffic/five_tuples.hpp"
#include "tracequeue/traffic/pack_trace.hpp"

namespace tracequeue {
namespace {

class TraceSource final : public Source {
public:
    TraceSource(const Trace& trace, const FiveTuples* flows, bool loop, const std::vector<Time>& shifts,
                std::uint32_t first_stream)
        : times_(trace.times()),
          sizes_(trace.sizes()),
          flows_(flows),
          period_(trace.period()),
          loop_(loop),
          first_stream_(first_stream),
          releaser_(trace) {
        cursors_.reserve(shifts.size());
        for (const Time shift : shifts) {
            const auto next = std::ranges::lower_bound(times_, -shift) - times_.begin();
            cursors_.push_back({shift, static_cast<std::size_t>(next)});
        }
        // Copies are alike, so they may be numbered in the order that walks the trace's memory forward.
        std::ranges::sort(cursors_, std::greater{}, &Cursor::shift);
    }

    Time fill(ArrivalBatch& batch) override {
        Time earliest = never;
        std::uint32_t stream = first_stream_;
        const std::size_t before = batch.count;
        for (Cursor& cursor : cursors_) {
            earliest = std::min(earliest, fill_from(cursor, stream, batch));
            stream += flows_ != nullptr ? flows_->count() : 1;
        }
        // Many copies read all of the trace all the time.
        if (constexpr std::size_t few = 4; cursors_.size() <= few) {
            releaser_.pass(batch.count - before);
        }
        return earliest;
    }

private:
    struct Cursor {
        Time shift;  ///< From the trace's time to the run's.
        std::size_t next;
    };

    Time fill_from(Cursor& cursor, std::uint32_t stream, ArrivalBatch& batch) const {
        constexpr std::size_t chunk = 512;
        const ArrivalCode code = batch.code;
        const Time* const times = times_.data();
        const std::uint32_t* const sizes = sizes_.data();
        while (true) {
            if (cursor.next == times_.size()) {
                if (!loop_ || times_.empty()) {
                    return never;
                }
                cursor = {cursor.shift + period_, 0};
            }
            const Time start = batch.start - cursor.shift;
            const Time end = batch.end - cursor.shift;
            const std::size_t stop = std::min(cursor.next + chunk, times_.size());
            std::uint64_t* word = batch.room_for(chunk);
            const std::size_t next =
                cursor.next + pack_trace({times + cursor.next, times + stop}, sizes + cursor.next, start, end,
                                         code, stream, word);
            for (std::size_t i = cursor.next; flows_ != nullptr && i < next; ++i) {
                *word++ = code.pack(times[i] - start, sizes[i], stream + flows_->of_packet(i));
            }
            batch.count += next - cursor.next;
            cursor.next = next;
            if (next < stop) {
                return times[next] + cursor.shift;
            }
        }
    }

    std::span<const Time> times_;
    std::span<const std::uint32_t> sizes_;
    const FiveTuples* flows_;
    Time period_;
    bool loop_;
    std::uint32_t first_stream_;
    PageReleaser releaser_;
    std::vector<Cursor> cursors_;
};

class TraceTraffic final : public Traffic {
public:
    TraceTraffic(std::shared_ptr<const Trace> trace, Playback playback,
                 std::shared_ptr<const FiveTuples> flows = {})
        : trace_(std::move(trace)), playback_(playback), flows_(std::move(flows)) {}

    [[nodiscard]] std::unique_ptr<Source> start(std::uint32_t copies, std::uint32_t first_stream,
                                                Random random) const override {
        return std::make_unique<TraceSource>(*trace_, flows_.get(), playback_.loop, shifts(copies, random),
                                             first_stream);
    }

    [[nodiscard]] std::vector<Time> shifts(std::uint32_t copies, Random random) const override {
        const boost::random::uniform_int_distribution<Time::rep> any_offset(0, trace_->period().count() - 1);
        std::vector<Time> all(copies, playback_.delay);
        if (playback_.random_offset) {
            std::ranges::generate(all, [&] { return -Time{any_offset(random)}; });
        }
        return all;
    }

    [[nodiscard]] double packets_per_second() const override {
        return static_cast<double>(trace_->packets()) / to_seconds(trace_->period());
    }

    [[nodiscard]] double bytes_per_second() const override { return trace_->bytes_per_ns() * ns_per_second; }
    [[nodiscard]] std::uint32_t largest_packet() const override { return trace_->largest_packet(); }

    // The mean rate says nothing about a trace with a long silence in it, so look at its densest stretch.
    [[nodiscard]] Time longest_batch() const override {
        constexpr std::size_t stretch = 16'384;
        const std::span<const Time> times = trace_->times();
        Time shortest = longest_time;
        PageReleaser releaser(*trace_);
        for (std::size_t last = stretch; last < times.size(); last += stretch) {
            releaser.pass(stretch);
            if (const Time taken = times[last] - times[last - stretch]; taken > Time::zero()) {
                shortest = std::min(shortest, taken);
            }
        }
        return shortest;
    }

    [[nodiscard]] std::optional<Time> end() const override {
        return playback_.loop ? std::nullopt : std::optional(playback_.delay + trace_->period());
    }

    [[nodiscard]] bool is_random() const override { return playback_.random_offset; }
    [[nodiscard]] std::shared_ptr<const Trace> trace() const override { return trace_; }

    [[nodiscard]] std::shared_ptr<const Traffic> split_by(const StreamKey& key) const override {
        return std::make_shared<TraceTraffic>(
            trace_, playback_, key ? std::make_shared<const FiveTuples>(*trace_, key) : nullptr);
    }

    [[nodiscard]] const FiveTuples* five_tuples() const override { return flows_.get(); }
    [[nodiscard]] std::uint32_t streams_per_copy() const override { return flows_ ? flows_->count() : 1; }

    [[nodiscard]] Json describe() const override {
        return Json::object({{"trace", trace_->describe()},
                             {"offset", playback_.random_offset ? "random" : "start"},
                             {"loop", playback_.loop}});
    }

private:
    std::shared_ptr<const Trace> trace_;
    Playback playback_;
    std::shared_ptr<const FiveTuples> flows_;
};

}  // namespace

std::shared_ptr<const Traffic> trace_traffic(std::shared_ptr<const Trace> trace, Playback playback) {
    if (playback.loop) {
        trace->require_a_period();
    }
    return std::make_shared<TraceTraffic>(std::move(trace), playback);
}

}  // namespace tracequeue
