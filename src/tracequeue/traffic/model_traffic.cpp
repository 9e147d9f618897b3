#include "tracequeue/traffic/model_traffic.hpp"

#include <utility>

#include "tracequeue/traffic/size_draw.hpp"

namespace tracequeue {
namespace {

/// Turns a process's rate into packets: one is sent whenever the rate's integral has grown by the next gap.
/// What is left of a gap at the end of a step carries over, so the mean rate is exact.
class ModelSource final : public Source {
public:
    ModelSource(const SourceModel& model, const SizeDraw& sizes, std::uint32_t copies,
                std::uint32_t first_stream, const Random& feed)
        : process_(model.start(feed, copies)),
          spacing_(model.spacing),
          sizes_(sizes),
          first_stream_(first_stream) {
        const Random packets = feed.fork("packets");
        const Random size_streams = feed.fork("sizes");
        copies_.reserve(copies);
        due_.reserve(copies);
        for (std::uint32_t i = 0; i < copies; ++i) {
            Copy& copy = copies_.emplace_back(Copy{process_->next(i), packets.fork(i), size_streams.fork(i)});
            copy.ahead = first_gap(copy);
            due_.push_back(Time::zero());
        }
    }

    Time fill(ArrivalBatch& batch) override {
        Time earliest = never;
        for (std::uint32_t i = 0; i < due_.size(); ++i) {
            if (due_[i] < batch.end) {
                due_[i] = fill_from(copies_[i], first_stream_ + i, batch);
            }
            earliest = std::min(earliest, due_[i]);
        }
        return earliest < longest_time ? earliest : never;
    }

private:
    struct Copy {
        RateStep step;
        Random gaps;
        Random sizes;
        Time now{};
        double fraction_ns = 0.5;  ///< Kept, so that rounding never adds up. A half rounds to the nearest.
        double ahead = 0;          ///< The integral of the rate from `now` to the next packet.
        double stratum_left = 0;
    };

    double first_gap(Copy& copy) const {
        switch (spacing_) {
            case Spacing::even:
                return copy.gaps.uniform();
            case Spacing::even_from_zero:
                return 0;
            default:
                return next_gap(copy);
        }
    }

    double next_gap(Copy& copy) const {
        if (spacing_ == Spacing::poisson) {
            return draw_exponential(copy.gaps);
        }
        if (spacing_ == Spacing::stratified) {
            const double point = copy.gaps.uniform();
            return std::exchange(copy.stratum_left, 1 - point) + point;
        }
        return 1;
    }

    /// Returns the time of the copy's next packet or step.
    Time fill_from(Copy& copy, std::uint32_t stream, ArrivalBatch& batch) const {
        while (true) {
            const RateStep step = copy.step;
            if (step.pps > 0) {
                const double ns_per_packet = ns_per_second / step.pps;
                while (true) {
                    const double offset = copy.fraction_ns + copy.ahead * ns_per_packet;
                    if (offset >= to_ns(step.end - copy.now)) {
                        break;
                    }
                    const Time whole{static_cast<Time::rep>(offset)};
                    if (copy.now + whole >= batch.end) {
                        return copy.now + whole;
                    }
                    copy.now += whole;
                    copy.fraction_ns = offset - to_ns(whole);
                    copy.ahead = next_gap(copy);
                    batch.add({copy.now, sizes_(copy.sizes), stream});
                }
            }
            if (step.end >= batch.end) {
                return step.end;
            }
            const double rest_s = (to_ns(step.end - copy.now) - copy.fraction_ns) / ns_per_second;
            copy.ahead = std::max(0.0, copy.ahead - rest_s * step.pps);
            copy.now = step.end;
            copy.fraction_ns = 0;
            copy.step = process_->next(stream - first_stream_);
        }
    }

    std::unique_ptr<RateProcess> process_;
    Spacing spacing_;
    const SizeDraw& sizes_;
    std::uint32_t first_stream_;
    std::vector<Copy> copies_;
    std::vector<Time> due_;  ///< Apart from the copies, so that passing over silent ones is quick.
};

class ModelTraffic final : public Traffic {
public:
    explicit ModelTraffic(TrafficModel model) : model_(std::move(model)), sizes_(model_.size) {}

    [[nodiscard]] std::unique_ptr<Source> start(std::uint32_t copies, std::uint32_t first_stream,
                                                Random random) const override {
        return std::make_unique<ModelSource>(model_.source, sizes_, copies, first_stream, random);
    }

    [[nodiscard]] double packets_per_second() const override { return model_.source.mean_pps; }
    [[nodiscard]] double bytes_per_second() const override { return packets_per_second() * sizes_.mean(); }
    [[nodiscard]] std::uint32_t largest_packet() const override { return sizes_.largest(); }
    [[nodiscard]] const TrafficModel* model() const override { return &model_; }

    [[nodiscard]] Time longest_batch() const override {
        return std::max(Time{1}, from_seconds(16'384 / model_.source.busiest_per_s));
    }

    [[nodiscard]] bool is_random() const override {
        return model_.source.spacing != Spacing::even_from_zero || !sizes_.is_fixed();
    }

    [[nodiscard]] Json describe() const override {
        return Json::object({{"source", model_.source.describe()}, {"size", sizes_.describe()}});
    }

private:
    TrafficModel model_;
    SizeDraw sizes_;
};

}  // namespace

std::shared_ptr<const Traffic> model_traffic(const TrafficModel& model) {
    return std::make_shared<ModelTraffic>(model);
}

}  // namespace tracequeue
