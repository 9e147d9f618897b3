#include "tracequeue/analysis/time_scales.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

template <typename AmountOf>
std::vector<double> sums_in_bins(const Trace& trace, Time start, Time bin, std::size_t count,
                                 AmountOf amount_of) {
    const std::span<const Time> times = trace.times();
    auto next = static_cast<std::size_t>(std::ranges::lower_bound(times, start) - times.begin());
    std::vector<double> bins(count);
    PageReleaser releaser(trace);
    for (double& total : bins) {
        start += bin;
        std::uint64_t sum = 0;
        for (; next < times.size() && times[next] < start; ++next) {
            releaser.pass();
            sum += amount_of(next);
        }
        total = static_cast<double>(sum);
    }
    return bins;
}

}  // namespace

std::vector<double> round_numbers(double least, double most, std::initializer_list<double> steps) {
    std::vector<double> numbers;
    for (auto exponent = static_cast<int>(std::floor(std::log10(least))); std::pow(10, exponent) <= most;
         ++exponent) {
        // Dividing by an exact power gives the double nearest to 2e-5, which multiplying by 1e-5 may not.
        const double power = std::pow(10, std::abs(exponent));
        for (const double step : steps) {
            if (const double number = exponent < 0 ? step / power : step * power;
                number >= least && number <= most) {
                numbers.push_back(number);
            }
        }
    }
    return numbers;
}

double round_up(double least) {
    return round_numbers(least, 10 * least).front();
}

Time mean_gap(const Trace& trace) {
    return trace.period() - trace.span();
}

Time default_bin(const Trace& trace) {
    return from_ns(round_up(std::max(3 * to_ns(mean_gap(trace)), to_ns(trace.span()) / (1U << 17U))));
}

std::vector<double> bytes_in_bins(const Trace& trace, Time start, Time bin, std::size_t count) {
    return sums_in_bins(trace, start, bin, count, [&](std::size_t packet) { return trace.sizes()[packet]; });
}

std::vector<double> packets_in_bins(const Trace& trace, Time bin, std::size_t count) {
    return sums_in_bins(trace, Time::zero(), bin, count, [](std::size_t /*packet*/) { return 1U; });
}

std::vector<double> bytes_per_bin(const Trace& trace, Time bin) {
    const auto count = static_cast<std::size_t>(trace.span() / bin);
    if (count > most_bins) {
        throw ValueError(fmt::format("bins of {} would be {}, and the limit is {}; use {} or more",
                                     format_seconds(to_seconds(bin)), format_count(count),
                                     format_count(most_bins),
                                     format_seconds(round_up(to_seconds(trace.span()) / most_bins))));
    }
    return bytes_in_bins(trace, Time::zero(), bin, count);
}

std::vector<double> block_means(std::span<const double> values, std::size_t block) {
    std::vector<double> means(values.size() / block);
    for (std::size_t i = 0; i < means.size(); ++i) {
        const auto part = values.subspan(i * block, block);
        means[i] = std::reduce(part.begin(), part.end()) / static_cast<double>(block);
    }
    return means;
}

}  // namespace tracequeue
