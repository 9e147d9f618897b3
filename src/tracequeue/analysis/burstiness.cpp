#include "tracequeue/analysis/burstiness.hpp"

#include <algorithm>
#include <numeric>

#include "tracequeue/analysis/windows/squared_counts.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

/// Plain sums need no division for each value. They keep their digits because the values are counted from
/// the first one, so that the variance of a constant is exactly 0.
template <typename ValueAt>
Moments accumulate(std::size_t count, ValueAt value_at) {
    if (count == 0) {
        return {};
    }
    const double first = value_at(0);
    double sum = 0;
    double squares = 0;
    double min = 0;
    double max = 0;
    for (std::size_t i = 1; i < count; ++i) {
        const double value = value_at(i) - first;
        sum += value;
        squares += value * value;
        min = std::min(min, value);
        max = std::max(max, value);
    }
    const auto n = static_cast<double>(count);
    const double mean = sum / n;
    return {count, first + mean, std::max(0.0, squares / n - mean * mean) * n / std::max(n - 1, 1.0),
            first + min, first + max};
}

}  // namespace

Moments moments_of(std::span<const double> values) {
    return accumulate(values.size(), [&](std::size_t i) { return values[i]; });
}

Moments size_moments(const Trace& trace) {
    PageReleaser releaser(trace);
    return accumulate(trace.packets(), [&](std::size_t i) {
        releaser.pass();
        return static_cast<double>(trace.sizes()[i]);
    });
}

Moments gap_moments(const Trace& trace, std::size_t gaps) {
    const Time* const times = trace.times().data();
    PageReleaser releaser(trace);
    const Moments ns = accumulate((trace.packets() - 1) / gaps, [&](std::size_t i) {
        releaser.pass(gaps);
        return to_ns(times[(i + 1) * gaps] - times[i * gaps]);
    });
    return {ns.count, ns.mean / ns_per_second, ns.variance / (ns_per_second * ns_per_second),
            ns.min / ns_per_second, ns.max / ns_per_second};
}

std::vector<double> gap_correlations(const Trace& trace, std::span<const std::size_t> lags,
                                     const Moments& gaps) {
    if (lags.empty() || gaps.variance == 0) {
        return {};
    }
    constexpr std::size_t block = 1U << 13U;
    const Time* const times = trace.times().data();
    const double mean_ns = gaps.mean * ns_per_second;
    std::vector<double> sums(lags.size());
    std::vector<double> deviations(block + lags.back());
    PageReleaser releaser(trace);
    for (std::size_t first = 0; first < gaps.count; first += block) {
        const std::size_t count = std::min(deviations.size(), gaps.count - first);
        for (std::size_t i = 0; i < count; ++i) {
            deviations[i] = to_ns(times[first + i + 1] - times[first + i]) - mean_ns;
        }
        std::ranges::fill(std::span(deviations).subspan(count), 0);
        for (std::size_t i = 0; i < lags.size(); ++i) {
            // Unlike inner_product, this need not wait for one addition before the next.
            sums[i] += std::transform_reduce(deviations.data(), deviations.data() + block,
                                             deviations.data() + lags[i], 0.0);
        }
        releaser.pass(block);
    }
    for (double& sum : sums) {
        sum /= ns_per_second * ns_per_second * gaps.variance * static_cast<double>(gaps.count - 1);
    }
    return sums;
}

std::optional<double> count_dispersion(const Trace& trace, Time window) {
    const Time::rep windows = trace.span() / window;
    if (windows < 2) {
        return std::nullopt;
    }
    const std::size_t count = static_cast<std::size_t>(
        std::ranges::lower_bound(trace.times(), windows * window) - trace.times().begin());
    const auto packets = static_cast<Int128>(count);
    const Int128 spread = windows * Int128{sum_of_squared_counts(trace, count, window)} - packets * packets;
    return static_cast<double>(spread) / static_cast<double>(packets * (windows - 1));
}

std::optional<double> interval_dispersion(const Trace& trace, std::size_t gaps) {
    const Moments sums = gap_moments(trace, gaps);
    if (sums.count < 2 || sums.mean == 0) {
        return std::nullopt;
    }
    return static_cast<double>(gaps) * sums.scv();
}

}  // namespace tracequeue
