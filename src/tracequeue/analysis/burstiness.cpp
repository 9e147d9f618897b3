#include "tracequeue/analysis/burstiness.hpp"

#include <algorithm>

#include <boost/accumulators/framework/accumulator_set.hpp>
#include <boost/accumulators/statistics/max.hpp>
#include <boost/accumulators/statistics/min.hpp>
#include <boost/accumulators/statistics/stats.hpp>
#include <boost/accumulators/statistics/variance.hpp>

namespace tracequeue {
namespace {

namespace acc = boost::accumulators;

/// The lazy variance needs no division for each value. It keeps its digits because the values are counted
/// from the first one, so that it is exactly 0 for a constant.
template <typename ValueAt>
Moments accumulate(std::size_t count, ValueAt value_at) {
    if (count == 0) {
        return {};
    }
    acc::accumulator_set<double, acc::stats<acc::tag::lazy_variance, acc::tag::min, acc::tag::max>> sums;
    const double first = value_at(0);
    sums(0);
    for (std::size_t i = 1; i < count; ++i) {
        sums(value_at(i) - first);
    }
    const auto n = static_cast<double>(count);
    return {count, first + acc::mean(sums),
            std::max(0.0, acc::lazy_variance(sums)) * n / std::max(n - 1, 1.0), first + acc::min(sums),
            first + acc::max(sums)};
}

/// The first packet from `start` on that is not before `limit`, in time logarithmic in its distance.
std::size_t first_from(std::span<const Time> times, std::size_t start, Time limit) {
    if (constexpr std::size_t near = 8; start + near < times.size() && times[start + near] >= limit) {
        // Counting has no branch to mispredict, and most windows are this short.
        return start + static_cast<std::size_t>(std::ranges::count_if(
                           times.subspan(start, near), [&](Time time) { return time < limit; }));
    }
    std::size_t step = 1;
    for (; start + step < times.size() && times[start + step] < limit; step *= 2) {
        start += step;
    }
    const auto rest = times.subspan(start, std::min(step, times.size() - start));
    return start + static_cast<std::size_t>(std::ranges::lower_bound(rest, limit) - rest.begin());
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

std::optional<double> gap_correlation(const Trace& trace, std::size_t lag) {
    return gap_correlation(trace, lag, gap_moments(trace));
}

std::optional<double> gap_correlation(const Trace& trace, std::size_t lag, const Moments& gaps) {
    if (lag >= gaps.count || gaps.variance == 0) {
        return std::nullopt;
    }
    const Time* const times = trace.times().data();
    const double mean_ns = gaps.mean * ns_per_second;
    double sum = 0;
    PageReleaser releaser(trace);
    for (std::size_t i = 0; i + lag < gaps.count; ++i) {
        releaser.pass();
        sum += (to_ns(times[i + 1] - times[i]) - mean_ns) *
               (to_ns(times[i + lag + 1] - times[i + lag]) - mean_ns);
    }
    return sum / (ns_per_second * ns_per_second) / (gaps.variance * static_cast<double>(gaps.count - 1));
}

std::optional<double> count_dispersion(const Trace& trace, Time window) {
    const Time::rep windows = trace.span() / window;
    if (windows < 2) {
        return std::nullopt;
    }
    // Only windows with packets are visited, since the empty ones may be billions.
    const std::span<const Time> times = trace.times().first(first_from(trace.times(), 0, windows * window));
    const auto all = static_cast<double>(windows);
    const double mean = static_cast<double>(times.size()) / all;
    acc::accumulator_set<double, acc::stats<acc::tag::count, acc::tag::sum>> squares;
    PageReleaser releaser(trace);
    for (std::size_t first = 0, next = 0; first < times.size(); first = next) {
        next = first_from(times, first, (times[first] / window + 1) * window);
        releaser.pass(next - first);
        const double deviation = static_cast<double>(next - first) - mean;
        squares(deviation * deviation);
    }
    const double empty = all - static_cast<double>(acc::count(squares));
    return (acc::sum(squares) + empty * mean * mean) / (all - 1) / mean;
}

std::optional<double> interval_dispersion(const Trace& trace, std::size_t gaps) {
    const Moments sums = gap_moments(trace, gaps);
    if (sums.count < 2 || sums.mean == 0) {
        return std::nullopt;
    }
    return static_cast<double>(gaps) * sums.scv();
}

std::uint64_t peak_bytes(const Trace& trace, Time window) {
    const Time* const times = trace.times().data();
    const std::uint32_t* const sizes = trace.sizes().data();
    const std::size_t packets = trace.packets();
    std::uint64_t peak = 0;
    std::uint64_t bytes = 0;
    PageReleaser releaser(trace);
    for (std::size_t oldest = 0, next = 0; next < packets;) {
        releaser.pass();
        // Arithmetic in place of a branch, which would be mispredicted at every burst.
        const auto enters = static_cast<std::uint64_t>(times[next] - times[oldest] < window);
        bytes += (sizes[next] & -enters) - (sizes[oldest] & (enters - 1));
        next += enters;
        oldest += 1 - enters;
        peak = std::max(peak, bytes);
    }
    return peak;
}

}  // namespace tracequeue
