#include "tracequeue/result/quality.hpp"

#include <algorithm>
#include <cmath>

#include "tracequeue/analysis/hurst/line_fit.hpp"

namespace tracequeue {

std::optional<double> delay_variation(const Distribution& delay) {
    if (delay.tail.points.empty()) {
        return std::nullopt;
    }
    const auto* const top = std::ranges::find(reported_percentiles, "p999", &Percentile::name);
    const double least = delay.min ? *delay.min : delay.tail.level_exceeded_with(1 - 1e-9);
    return std::max(
        0.0, delay.percentiles[static_cast<std::size_t>(top - reported_percentiles.begin())].value - least);
}

std::optional<int> y1541_class(const FlowResult& flow) {
    const double mean = flow.delay.mean.value;
    if (flow.loss_probability.value > 1e-3 || mean > 1) {
        return 5;
    }
    if (mean > 0.4) {
        return 4;
    }
    const std::optional<double> variation = delay_variation(flow.delay);
    if (!variation) {
        return std::nullopt;
    }
    return (*variation <= 0.05 ? 0 : 2) + (mean <= 0.1 ? 0 : 1);
}

std::optional<double> jain_fairness(std::span<const double> shares) {
    double sum = 0;
    double squares = 0;
    for (const double share : shares) {
        sum += share;
        squares += share * share;
    }
    return squares > 0 ? std::optional(sum * sum / (static_cast<double>(shares.size()) * squares))
                       : std::nullopt;
}

std::optional<double> fairness_among(std::span<const FlowResult> flows) {
    std::vector<double> throughputs;
    for (const FlowResult& flow : flows) {
        if (!flow.is_return) {
            throughputs.push_back(flow.throughput_bps);
        }
    }
    return jain_fairness(throughputs);
}

std::vector<LogBin> log_bins(const Distribution& distribution) {
    constexpr double per_decade = 5;
    const Tail& tail = distribution.tail;
    if (tail.points.size() < 2 || tail.points.front().p <= 0 || tail.points.back().x <= 0) {
        return {};
    }
    // The lowest thousandth of the positive values would only add decades of empty bins.
    const double last = tail.points.back().x;
    const double first = std::max(tail.level_exceeded_with(0.999 * tail.points.front().p), 1e-12 * last);
    const auto edge = [](int step) { return std::pow(10.0, step / per_decade); };
    std::vector<LogBin> bins;
    for (int step = static_cast<int>(std::ceil(per_decade * std::log10(0.99 * first))) - 1; edge(step) < last;
         ++step) {
        bins.push_back(
            {edge(step), edge(step + 1), std::max(0.0, tail.at(edge(step)) - tail.at(edge(step + 1)))});
    }
    return bins;
}

std::optional<PowerLaw> fit_power_law(const Distribution& distribution) {
    const double least_probability = distribution.samples ? 10 / std::max(*distribution.samples, 1.0) : 1e-6;
    std::vector<LogBin> bins = log_bins(distribution);
    if (bins.empty()) {
        return std::nullopt;
    }
    const Tail& tail = distribution.tail;
    const double median = tail.level_exceeded_with(tail.points.front().p / 2);
    // The last bin is cut short by the largest value.
    bins.pop_back();
    std::erase_if(
        bins, [&](const LogBin& bin) { return bin.high <= median || bin.probability < least_probability; });
    if (bins.size() < 4) {
        return std::nullopt;
    }
    std::vector<WeightedPoint> points;
    points.reserve(bins.size());
    for (const LogBin& bin : bins) {
        points.push_back({std::log(bin.low * bin.high) / 2, std::log(bin.density())});
    }
    const LineFit line = LineFit::through(points);
    const double explained = line.slope * line.slope / line.slope_variance;
    return PowerLaw{-line.slope, std::exp(line.intercept), bins.front().low, bins.back().high,
                    line.misfit > 0 ? explained / (explained + line.misfit) : 1};
}

}  // namespace tracequeue
