#include "tracequeue/analysis/windows/window_distribution.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "tracequeue/analysis/time_scales.hpp"

namespace tracequeue {
namespace {

/// Bins that are logarithmic in the distance from the mean, so that they are narrow against the spread
/// whether the traffic is smooth or bursty.
class DurationBins {
public:
    DurationBins(double mean, double largest, unsigned precision)
        : mean_(mean), shift_(52 - precision), bins_(2 * key(largest) + 2) {}

    void add(std::int64_t bytes, Time duration) {
        const auto value = static_cast<double>(bytes);
        Bin& bin = bins_[2 * key(value - mean_) + (value < mean_ ? 1 : 0)];
        bin.ns += to_ns(duration);
        bin.byte_ns += to_ns(duration) * value;
        if (value > peak_ && duration > Time::zero()) [[unlikely]] {
            peak_ = value;
        }
    }

    [[nodiscard]] WindowDistribution finish(Time length, Time total) const {
        WindowDistribution distribution{length, {}, {}, static_cast<std::uint64_t>(peak_)};
        const auto keep = [&](const Bin& bin) {
            if (bin.ns > 0) {
                distribution.bytes.push_back(bin.byte_ns / bin.ns);
                distribution.shares.push_back(bin.ns / to_ns(total));
            }
        };
        for (std::size_t end = bins_.size(); end > 0; end -= 2) {
            keep(bins_[end - 1]);
        }
        for (std::size_t above = 0; above < bins_.size(); above += 2) {
            keep(bins_[above]);
        }
        return distribution;
    }

private:
    struct Bin {
        double ns = 0;
        double byte_ns = 0;
    };

    [[nodiscard]] std::uint64_t key(double distance) const {
        return (std::bit_cast<std::uint64_t>(std::abs(distance) + 1) - std::bit_cast<std::uint64_t>(1.0)) >>
               shift_;
    }

    double mean_;
    unsigned shift_;
    std::vector<Bin> bins_;
    double peak_ = 0;
};

/// A window that opens at `start` and holds the packets from `oldest` up to, but without, `next`.
struct Window {
    Time start{};
    std::size_t oldest = 0;
    std::size_t next = 0;
    std::int64_t bytes = 0;
};

/// Slides until the last packet has entered or left. A packet enters when the start is `lead` before it.
void slide(const Trace& trace, Time lead, Window& window, DurationBins& bins) {
    const Time* const times = trace.times().data();
    const std::uint32_t* const sizes = trace.sizes().data();
    const std::size_t packets = trace.packets();
    auto [start, oldest, next, bytes] = window;
    PageReleaser releaser(trace);
    // NOLINTNEXTLINE(bugprone-infinite-loop): the check does not see changes to structured bindings
    while (next < packets && oldest < packets) {
        releaser.pass();
        // Arithmetic in place of a branch, which would be mispredicted at every burst.
        const Time enters = times[next] - lead;
        const Time event = std::min(enters, times[oldest]);
        const auto entering = static_cast<std::int64_t>(enters <= times[oldest]);
        bins.add(bytes, event - start);
        bytes += (sizes[next] & -entering) - (sizes[oldest] & (entering - 1));
        next += static_cast<std::size_t>(entering);
        oldest += static_cast<std::size_t>(1 - entering);
        start = event;
    }
    window = {start, oldest, next, bytes};
}

}  // namespace

WindowDistribution window_distribution(const Trace& trace, Time length, Windows windows, unsigned precision) {
    const Time period = trace.period();
    if (length <= Time::zero() || length >= (windows == Windows::inside ? trace.span() : period)) {
        throw std::invalid_argument("a window must be shorter than its trace");
    }
    DurationBins bins(trace.bytes_per_ns() * to_ns(length), static_cast<double>(trace.bytes()), precision);
    Window window;
    for (PageReleaser releaser(trace); window.next < trace.packets() && trace.times()[window.next] <= length;
         ++window.next) {
        releaser.pass();
        window.bytes += trace.sizes()[window.next];
    }
    slide(trace, length, window, bins);
    if (windows == Windows::inside) {
        // The windows that begin with the first packet, or end with the last, are passed in no time.
        WindowDistribution inside = bins.finish(length, window.start);
        for (const Time start : {Time::zero(), trace.span() - length + Time{1}}) {
            inside.peak =
                std::max(inside.peak, static_cast<std::uint64_t>(bytes_in_bins(trace, start, length, 1)[0]));
        }
        return inside;
    }
    window.next = 0;
    slide(trace, length - period, window, bins);
    // What is left: packets that leave after the next period's have all entered, or enter after all have
    // left.
    for (; window.oldest < trace.packets(); window.bytes -= trace.sizes()[window.oldest++]) {
        bins.add(window.bytes, trace.times()[window.oldest] - window.start);
        window.start = trace.times()[window.oldest];
    }
    for (; window.next < trace.packets() && trace.times()[window.next] < length;
         window.bytes += trace.sizes()[window.next++]) {
        const Time enters = trace.times()[window.next] + period - length;
        bins.add(window.bytes, enters - window.start);
        window.start = enters;
    }
    bins.add(window.bytes, period - window.start);
    return bins.finish(length, period);
}

}  // namespace tracequeue
