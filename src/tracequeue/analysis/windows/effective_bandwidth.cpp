#include "tracequeue/analysis/windows/effective_bandwidth.hpp"

#include <algorithm>
#include <cmath>

#include "tracequeue/analysis/time_scales.hpp"
#include "tracequeue/analysis/windows/log_mgf.hpp"
#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

std::vector<double> default_spaces(const Trace& trace, const std::vector<WindowDistribution>& windows) {
    double deviation = trace.mean_packet();
    for (const WindowDistribution& window : windows) {
        deviation = std::max(deviation, std::sqrt(cumulants(window, 0).variance));
    }
    return round_numbers(0.05 / deviation, 5 / trace.mean_packet());
}

double log_mgf(const WindowDistribution& window, double s) {
    // Where the logarithm would be lost in rounding, its series is exact to ten digits.
    if (s * window.bytes.back() < 1e-5) {
        const Cumulants plain = cumulants(window, 0);
        return s * (plain.mean + s * plain.variance / 2);
    }
    return cumulants(window, s).log_mgf;
}

}  // namespace

std::vector<Time> default_windows(const Trace& trace, Time step) {
    // Each costs a pass over the trace.
    constexpr std::size_t most_windows = 8;
    const double unit = std::max(1.0, to_ns(step));
    const double most = to_ns(trace.span()) / 20 / unit;
    const double least = step > Time::zero() ? 1 : std::max(1.0, std::min(to_ns(mean_gap(trace)), most) / 10);
    std::vector<double> lengths = round_numbers(least, most);
    if (lengths.size() > most_windows) {
        lengths = round_numbers(least, most, {1});
    }
    std::vector<Time> windows;
    for (const double length : std::span(lengths).first(std::min(lengths.size(), most_windows))) {
        windows.push_back(from_ns(length * unit));
    }
    return windows;
}

std::vector<WindowDistribution> window_distributions(const Trace& trace, const std::vector<Time>& windows) {
    std::vector<WindowDistribution> distributions(windows.size());
    parallel_for(windows.size(), [&](std::size_t i) {
        distributions[i] = window_distribution(trace, windows[i], Windows::inside);
    });
    return distributions;
}

std::vector<EffectiveBandwidth> effective_bandwidths(const Trace& trace,
                                                     const std::vector<WindowDistribution>& distributions,
                                                     std::vector<double> spaces) {
    if (spaces.empty()) {
        spaces = default_spaces(trace, distributions);
    }
    std::vector<EffectiveBandwidth> surface;
    for (const WindowDistribution& window : distributions) {
        for (const double s : spaces) {
            const double cumulant = log_mgf(window, s);
            surface.push_back({s, window.length, cumulant,
                               bits_per_byte * cumulant / (s * to_seconds(window.length)),
                               supporting_windows(window, s, trace.span())});
        }
    }
    return surface;
}

}  // namespace tracequeue
