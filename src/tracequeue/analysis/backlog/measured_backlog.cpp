#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/core/histogram.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {
namespace {

struct Queue {
    double bytes = 0;
    double busy_ns = 0;
};

/// Calls `see(queue just after a packet, bytes that drain before the next)` through one period.
template <typename See>
Queue pass(const Trace& trace, double link, Queue queue, See see) {
    const Time period = trace.period();
    for (std::size_t i = 0; i < trace.packets(); ++i) {
        const double gap_ns =
            to_ns((i + 1 < trace.packets() ? trace.times()[i + 1] : period) - trace.times()[i]);
        queue.bytes += trace.sizes()[i];
        const double drained = std::min(queue.bytes, link * gap_ns);
        see(queue, drained);
        queue.bytes -= drained;
        queue.busy_ns = queue.bytes > 0 ? queue.busy_ns + gap_ns : 0;
    }
    return queue;
}

}  // namespace

BacklogModel measured_backlog(const Trace& trace, double link_bytes_per_ns) {
    const double link = link_bytes_per_ns;
    // Ages are told apart in coarser steps of the level than the tail has, so that each step has samples.
    constexpr std::size_t bins_a_step = 16;
    LogHistogram tops;
    LogHistogram bottoms;
    double peak = 0;  // Of the busy period under way.
    std::array<double, static_cast<std::size_t>(BacklogModel::handful)> highest_peaks{};  // Rising.
    std::vector<std::vector<double>> by_age(64);
    Random random(0);
    // Below a load of 1 the queue empties within a period, so the second pass is the steady state.
    const Queue steady = pass(trace, link, {}, [](const Queue&, double) {});
    pass(trace, link, steady, [&](const Queue& queue, double drained) {
        tops.add(queue.bytes);
        bottoms.add(queue.bytes - drained);
        peak = std::max(peak, queue.bytes);
        if (drained == queue.bytes) {
            if (peak > highest_peaks.front()) {
                highest_peaks.front() = peak;
                std::ranges::sort(highest_peaks);
            }
            peak = 0;
        }
        const double gone = drained * random.uniform();
        std::vector<double>& steps = by_age[static_cast<std::size_t>(
            std::ilogb(std::numbers::sqrt2 * (queue.busy_ns + gone / link) + 1))];
        const std::size_t step = LogHistogram::bin_of(queue.bytes - gone) / bins_a_step;
        steps.resize(std::max(steps.size(), step + 1));
        steps[step] += drained;
    });

    const std::vector<double> entered = tops.excess_above();
    std::vector<double> left = bottoms.excess_above();
    left.resize(entered.size());
    BacklogModel model;
    model.tail.points.push_back({0, trace.bytes_per_ns() / link});
    const std::size_t first_bin = LogHistogram::bin_of(trace.mean_packet() / 32);
    for (std::size_t bin = first_bin; bin < entered.size(); ++bin) {
        model.tail.points.push_back({std::min(LogHistogram::upper_edge(bin), tops.max()),
                                     (entered[bin] - left[bin]) / link / to_ns(trace.period())});
    }
    model.tail.make_monotone(model.tail.points.front().p, 0);
    model.supported_down_to = model.tail.at(highest_peaks.front());
    for (std::size_t octave = 0; octave < by_age.size(); ++octave) {
        if (std::vector<double>& steps = by_age[octave]; !steps.empty()) {
            steps.resize(entered.size() / bins_a_step + 1);
            BacklogModel::Age& age =
                model.ages.emplace_back(BacklogModel::Age{std::ldexp(1, static_cast<int>(octave)), {}});
            for (const TailPoint& point : model.tail.points) {
                age.weights.push_back(
                    steps[std::max(first_bin, LogHistogram::bin_of(point.x)) / bins_a_step]);
            }
        }
    }
    return model;
}

}  // namespace tracequeue
