#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "tracequeue/analysis/burstiness.hpp"
#include "tracequeue/analysis/hurst/estimators.hpp"
#include "tracequeue/analysis/hurst/fgn.hpp"
#include "tracequeue/analysis/hurst/line_fit.hpp"
#include "tracequeue/analysis/time_scales.hpp"
#include "tracequeue/core/confidence.hpp"
#include "tracequeue/core/numerics.hpp"
#include "tracequeue/core/parallel.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t fewest_points = 3;

/// A longer series has smaller errors than simulated samples of this length, so its intervals err on the wide
/// side.
constexpr std::size_t longest_sample = std::size_t{1} << 14U;

constexpr std::string_view too_few_points = "the series varies at fewer than three block lengths";

/// The line through the logarithms of the points, each divided by `expected(x)`. A point from few blocks is
/// noisy and weighs less; the weights are capped so that the shortest blocks do not decide alone.
template <typename Expected>
LineFit log_line(std::span<const CurvePoint> curve, std::size_t length, Expected expected) {
    std::vector<WeightedPoint> points;
    for (const auto& [x, y] : curve) {
        points.push_back(
            {std::log(x), std::log(y / expected(x)), std::min(static_cast<double>(length) / x, 256.0)});
    }
    return LineFit::through(points);
}

/// The variance of the means of m values falls as m^(2H - 2). Measured around the series' own mean it falls
/// faster, by a known factor; a plain line through the points would put H = 0.9 near 0.85.
HurstEstimate estimate_variance_time(std::span<const double> series) {
    constexpr std::size_t fewest_means = 8;
    constexpr double shortest_fitted = 4;
    HurstEstimate estimate;
    std::vector<double> means(series.begin(), series.end());
    for (double block = 1; means.size() >= fewest_means; block *= 2, means = block_means(means, 2)) {
        const double variance = moments_of(means).variance;
        if (variance > (estimate.points.empty() ? 0 : 1e-20 * estimate.points.front().y)) {
            estimate.points.push_back({block, variance});
        }
    }
    const std::span<const CurvePoint> fitted(
        std::ranges::lower_bound(estimate.points, shortest_fitted, {}, &CurvePoint::x),
        estimate.points.end());
    if (fitted.size() < fewest_points) {
        estimate.reason = too_few_points;
        return estimate;
    }
    const auto expected = [&](double hurst, double block) {
        const double blocks = std::floor(static_cast<double>(series.size()) / block);
        return std::pow(block, 2 * hurst - 2) * -std::expm1((2 * hurst - 2) * std::log(blocks)) /
               (2 - 2 * hurst) * blocks / (blocks - 1);
    };
    const auto rest_with = [&](double hurst) {
        return log_line(fitted, series.size(), [&](double block) { return expected(hurst, block); });
    };
    const auto squared_slope = [&](double hurst) { return std::pow(rest_with(hurst).slope, 2); };
    const double hurst = minimum_between(squared_slope, -0.5, 0.9999, 20).at;
    if (hurst > 0.999 || hurst < -0.499) {
        estimate.reason = hurst > 0 ? "the variance falls too slowly for any H below 1, as for a trend"
                                    : "the variance falls too fast for any H, as for periodic traffic";
        return estimate;
    }
    estimate.value = {hurst, hurst, hurst};
    const double scale = std::exp(rest_with(hurst).intercept);
    for (const CurvePoint& point : fitted) {
        estimate.fit.push_back({point.x, scale * expected(hurst, point.x)});
    }
    return estimate;
}

/// The range of the running sum of deviations, in standard deviations. A constant block has none.
std::optional<double> rescaled_range(std::span<const double> block) {
    const auto count = static_cast<double>(block.size());
    const double mean = std::reduce(block.begin(), block.end()) / count;
    double sum = 0;
    double squares = 0;
    double lowest = 0;
    double highest = 0;
    for (const double value : block) {
        sum += value - mean;
        squares += (value - mean) * (value - mean);
        lowest = std::min(lowest, sum);
        highest = std::max(highest, sum);
    }
    if (squares <= 1e-26 * count * mean * mean) {
        return std::nullopt;
    }
    return (highest - lowest) / std::sqrt(squares / count);
}

/// Anis and Lloyd's mean R/S of independent normal values. It nears a square root only slowly, which is the
/// bias of the plain estimator.
double independent_rescaled_range(double count) {
    double sum = 0;
    for (std::size_t i = 1; static_cast<double>(i) < count; ++i) {
        sum += std::sqrt(count / static_cast<double>(i) - 1);
    }
    int sign = 0;
    return sum * std::exp(::lgamma_r((count - 1) / 2, &sign) - ::lgamma_r(count / 2, &sign)) /
           std::sqrt(std::numbers::pi);
}

HurstEstimate estimate_rescaled_range(std::span<const double> series) {
    HurstEstimate estimate;
    for (std::size_t length = 8; length <= series.size() / 4; length *= 2) {
        double sum = 0;
        double blocks = 0;
        for (std::size_t start = 0; start + length <= series.size(); start += length) {
            const std::optional<double> range = rescaled_range(series.subspan(start, length));
            sum += range.value_or(0);
            blocks += range ? 1 : 0;
        }
        if (blocks > 0) {
            estimate.points.push_back({static_cast<double>(length), sum / blocks});
        }
    }
    // The blocks and weights of the simulated samples, so that their bias is the same.
    const std::span<const CurvePoint> fitted(
        estimate.points.begin(),
        std::ranges::upper_bound(estimate.points, longest_sample / 4.0, {}, &CurvePoint::x));
    if (fitted.size() < fewest_points) {
        estimate.reason = too_few_points;
        return estimate;
    }
    const LineFit excess =
        log_line(fitted, std::min(series.size(), longest_sample), independent_rescaled_range);
    const double hurst = 0.5 + excess.slope;
    estimate.value = {hurst, hurst, hurst};
    for (const CurvePoint& point : fitted) {
        estimate.fit.push_back(
            {point.x, independent_rescaled_range(point.x) * std::exp(excess.at(std::log(point.x)))});
    }
    return estimate;
}

/// Adds the interval, and stretches the distance from 0.5 by `gain`.
void calibrate(HurstEstimate& estimate, const Moments& simulated, double gain) {
    if (estimate.value) {
        const double hurst = 0.5 + gain * (estimate.value->h - 0.5);
        const double half_width = gain * student_factor(simulated.count) * std::sqrt(simulated.variance);
        estimate.value = {hurst, hurst - half_width, hurst + half_width};
    }
}

}  // namespace

BlockEstimates BlockEstimates::of(std::span<const double> series) {
    BlockEstimates found{estimate_variance_time(series), estimate_rescaled_range(series)};
    const std::optional<HurstValue> guide =
        found.variance_time.value ? found.variance_time.value : found.rescaled_range.value;
    if (!guide) {
        return found;
    }

    constexpr std::size_t samples = 32;
    // Far enough from 0.5 to measure a gain, and from 1 for the spread not to be cut off.
    const double truth = std::clamp(guide->h, 0.7, 0.9);
    const FractionalNoise noise(truth, std::min(series.size(), longest_sample));
    std::vector<double> by_variance(samples);
    std::vector<double> by_range(samples);
    parallel_for(samples, [&](std::size_t i) {
        Random random(i);
        const std::vector<double> sample = noise.sample(random);
        // Noise gives no estimate only by reaching H = 1.
        by_variance[i] = estimate_variance_time(sample).value.value_or(HurstValue{1}).h;
        by_range[i] = estimate_rescaled_range(sample).value.value_or(HurstValue{1}).h;
    });
    calibrate(found.variance_time, moments_of(by_variance), 1);
    // Anis and Lloyd's correction is right at H = 0.5, and shows only about two thirds of any distance from
    // it.
    const Moments ranges = moments_of(by_range);
    calibrate(found.rescaled_range, ranges, (truth - 0.5) / (ranges.mean - 0.5));
    return found;
}

}  // namespace tracequeue
