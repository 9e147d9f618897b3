#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/engine/sampled/seekable_source.hpp"
#include "tracequeue/traffic/model.hpp"
#include "tracequeue/traffic/size_draw.hpp"

namespace tracequeue {
namespace {

class SeekableModel final : public SeekableSource {
public:
    SeekableModel(const SizeDraw& sizes, const Feed& feed, Time duration)
        : sizes_(sizes),
          spacing_(feed.traffic->model()->source.spacing),
          phases_(feed.random.fork("packets")) {
        const std::unique_ptr<RateProcess> process =
            feed.traffic->model()->source.start(feed.random, feed.copies);
        for (std::uint32_t copy = 0; copy < feed.copies; ++copy) {
            stop_if_interrupted();
            std::vector<Step>& steps = copies_.emplace_back();
            Time start{};
            double packets = 0;
            while (start < duration) {
                const RateStep step = process->next(copy);
                const Time end = std::min(step.end, duration);
                if (step.pps > 0 && end > start) {
                    steps.push_back({start, end, step.pps / ns_per_second, packets});
                    packets = steps.back().packets_until(end);
                }
                start = end;
            }
        }
    }

    void fill(ArrivalBatch& batch, std::uint32_t first_stream, Random& random) const override {
        for (std::uint32_t copy = 0; copy < copies_.size(); ++copy) {
            const std::vector<Step>& steps = copies_[copy];
            for (auto step = std::ranges::upper_bound(steps, batch.start, {}, &Step::end);
                 step != steps.end() && step->start < batch.end; ++step) {
                const Time from = std::max(step->start, batch.start);
                const Time until = std::min(step->end, batch.end);
                const double first = step->packets_until(from);
                each_position(copy, first, step->packets_until(until), random, [&](double position) {
                    const Time time = from + Time{static_cast<Time::rep>((position - first) / step->per_ns)};
                    batch.add({std::min(time, until - Time{1}), sizes_(random), first_stream + copy});
                });
            }
        }
    }

    [[nodiscard]] std::vector<double> bytes_by_bin(const BinGrid& grid) const override {
        // A change of rate counts for the rest of its own bin, and for the whole of each later one.
        std::vector<double> bytes(grid.bins);
        std::vector<double> changes(grid.bins);
        const auto change = [&](Time time, double per_ns) {
            const std::size_t bin = grid.bin_of(time);
            bytes[bin] += per_ns * to_ns(grid.edge(bin + 1) - std::max(time, grid.edge(0)));
            changes[bin] += per_ns;
        };
        for (const std::vector<Step>& steps : copies_) {
            for (const Step& step : steps) {
                change(step.start, step.per_ns);
                change(step.end, -step.per_ns);
            }
        }
        double per_ns = 0;
        for (std::size_t bin = 0; bin < grid.bins; ++bin) {
            bytes[bin] = (bytes[bin] + per_ns * grid.bin_ns) * sizes_.mean();
            per_ns += changes[bin];
        }
        return bytes;
    }

private:
    /// A time in which a copy sends.
    struct Step {
        Time start;
        Time end;
        double per_ns;
        double packets_before;

        /// The integral of the copy's rate.
        [[nodiscard]] double packets_until(Time time) const {
            return packets_before + per_ns * to_ns(time - start);
        }
    };

    /// Calls `send` with each value of the rate's integral, from `first` up to `last`, at which a packet
    /// leaves.
    template <typename Send>
    void each_position(std::uint32_t copy, double first, double last, Random& random, Send send) const {
        if (spacing_ == Spacing::poisson) {
            for (double position = first; (position += draw_exponential(random)) < last;) {
                send(position);
            }
            return;
        }
        Random phase = phases_.fork(copy);
        const double fixed = spacing_ == Spacing::even ? phase.uniform() : 0;
        for (auto packet = static_cast<std::uint64_t>(first); static_cast<double>(packet) < last; ++packet) {
            const double position = static_cast<double>(packet) +
                                    (spacing_ == Spacing::stratified ? phase.fork(packet).uniform() : fixed);
            if (position >= first && position < last) {
                send(position);
            }
        }
    }

    const SizeDraw& sizes_;
    Spacing spacing_;
    Random phases_;
    std::vector<std::vector<Step>> copies_;
};

}  // namespace

StartSeekable seekable_model(const Traffic& traffic, Time duration) {
    return [sizes = std::make_shared<const SizeDraw>(traffic.model()->size), duration](const Feed& feed) {
        return std::make_unique<SeekableModel>(*sizes, feed, duration);
    };
}

}  // namespace tracequeue
