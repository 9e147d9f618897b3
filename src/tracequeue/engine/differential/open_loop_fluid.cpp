#include <algorithm>

#include "tracequeue/engine/differential/fluid_source.hpp"
#include "tracequeue/traffic/fluid_rate.hpp"

namespace tracequeue {
namespace {

class OpenLoopFluid final : public FluidSource {
public:
    OpenLoopFluid(const Flow& flow, const std::vector<Feed>& feeds)
        : packet_size_(flow.packets_per_second() > 0 ? flow.bytes_per_second() / flow.packets_per_second()
                                                     : 0) {
        packet_size_ = packet_size_ >= 1 ? packet_size_ : std::max(1U, flow.traffic->largest_packet());
        if (flow.traffic->model() != nullptr) {
            rate_ = std::make_unique<FluidRate>(feeds);
        } else {
            packets_ = std::make_unique<Merge>(feeds);
        }
    }

    [[nodiscard]] double packet_size() const override { return packet_size_; }

    Sent send(Time end, FluidPath& path, bool /*is_measuring*/) override {
        path.forget_before(path.sent());
        const double bytes = rate_ ? bytes_of_model(end) : bytes_of_trace(end);
        // Unless a source spaces its packets evenly, each comes as if from a sender of its own.
        const FluidRate::Step step = rate_ ? rate_->current() : FluidRate::Step{};
        const double uneven = step.rate > 0 ? 1 - step.even_rate / step.rate : 1;
        return {bytes, {step.even_sources + uneven * bytes / packet_size_}};
    }

private:
    double bytes_of_model(Time end) {
        double bytes = 0;
        while (reached_ < end) {
            const FluidRate::Step step = rate_->current();
            const Time until = std::min(step.end, end);
            bytes += std::max(0.0, step.rate) * to_ns(until - reached_);
            reached_ = until;
            if (step.end <= end) {
                rate_->advance();
            }
        }
        return bytes;
    }

    double bytes_of_trace(Time end) {
        double bytes = 0;
        while (const auto arrivals = packets_->next_before(end)) {
            for (const Arrival arrival : *arrivals) {
                bytes += arrival.size;
            }
        }
        return bytes;
    }

    double packet_size_;
    std::unique_ptr<FluidRate> rate_;
    std::unique_ptr<Merge> packets_;
    Time reached_{};
};

}  // namespace

std::unique_ptr<FluidSource> open_loop_fluid(const Scenario& scenario, const Flow& flow,
                                             std::uint32_t replication) {
    return std::make_unique<OpenLoopFluid>(flow, scenario.feeds({flow}, replication));
}

}  // namespace tracequeue
