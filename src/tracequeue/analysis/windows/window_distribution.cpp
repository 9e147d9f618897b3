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
    /// Some values near the mean are first counted one by one, which takes half the time.
    DurationBins(double mean, double largest, unsigned precision, std::size_t near_values)
        : mean_(mean),
          shift_(52 - precision),
          bins_(2 * key(largest) + 2),
          first_near_(
              std::max<std::int64_t>(0, std::llround(mean) - static_cast<std::int64_t>(near_values / 2))),
          near_(near_values) {}

    void add(std::int64_t bytes, Time duration) {
        if (const auto place = static_cast<std::size_t>(bytes - first_near_); place < near_.size())
            [[likely]] {
            near_[place] += duration;
        } else {
            add_to_bin(bytes, duration);
        }
    }

    [[nodiscard]] WindowDistribution finish(Time length, Time total) && {
        for (std::size_t place = 0; place < near_.size(); ++place) {
            add_to_bin(first_near_ + static_cast<std::int64_t>(place), near_[place]);
        }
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

    void add_to_bin(std::int64_t bytes, Time duration) {
        if (duration > Time::zero()) {
            const auto value = static_cast<double>(bytes);
            Bin& bin = bins_[2 * key(value - mean_) + (value < mean_ ? 1 : 0)];
            bin.ns += to_ns(duration);
            bin.byte_ns += to_ns(duration) * value;
            peak_ = std::max(peak_, value);
        }
    }

    [[nodiscard]] std::uint64_t key(double distance) const {
        return (std::bit_cast<std::uint64_t>(std::abs(distance) + 1) - std::bit_cast<std::uint64_t>(1.0)) >>
               shift_;
    }

    double mean_;
    unsigned shift_;
    std::vector<Bin> bins_;
    std::int64_t first_near_;
    std::vector<Time> near_;
    double peak_ = 0;
};

/// A window that opens at `start` and holds the packets from `oldest` up to, but without, `next`.
struct Window {
    Time start{};
    std::size_t oldest = 0;
    std::size_t next = 0;
    std::int64_t bytes = 0;
};

/// The window just after a packet has entered it.
Window window_ending_with(const Trace& trace, std::size_t packet, Time start) {
    const std::span<const Time> times = trace.times();
    Window window{start, static_cast<std::size_t>(std::ranges::lower_bound(times, start) - times.begin()),
                  packet + 1};
    PageReleaser releaser(trace);
    for (std::size_t i = window.oldest; i < window.next; ++i) {
        releaser.pass();
        window.bytes += trace.sizes()[i];
    }
    return window;
}

/// Moves a window from event to event. A packet enters when the start is `lead` before it.
class Slider {
public:
    Slider(const Trace& trace, Time lead, DurationBins& bins)
        : times_(trace.times().data()),
          sizes_(trace.sizes().data()),
          packets_(trace.packets()),
          lead_(lead),
          bins_(bins),
          releaser_(trace) {}

    /// Until the packets before `next_end` have entered, or the last one has left.
    [[gnu::flatten]] Window slide(Window window, std::size_t next_end) {
        while (window.next < next_end && window.oldest < packets_) {
            releaser_.pass();
            step(window);
        }
        return window;
    }

    /// Two windows, the first up to where the second starts, and that until the last packet has entered. Each
    /// step must wait for the one before, so two at once take little longer than one.
    [[gnu::flatten]] Window slide_both(Window first, Window second) {
        const std::size_t middle = second.next;
        while (const std::size_t steps =
                   std::min({middle - first.next, packets_ - second.next, PageReleaser::stride / 2})) {
            releaser_.pass(2 * steps);
            for (std::size_t i = 0; i < steps; ++i) {
                step(first);
                step(second);
            }
        }
        slide(first, middle);
        return slide(second, packets_);
    }

private:
    void step(Window& window) {
        // Arithmetic in place of a branch, which would be mispredicted at every burst.
        const Time enters = times_[window.next] - lead_;
        const Time event = std::min(enters, times_[window.oldest]);
        const auto entering = static_cast<std::int64_t>(enters <= times_[window.oldest]);
        bins_.add(window.bytes, event - window.start);
        window.bytes += (sizes_[window.next] & -entering) - (sizes_[window.oldest] & (entering - 1));
        window.next += static_cast<std::size_t>(entering);
        window.oldest += static_cast<std::size_t>(1 - entering);
        window.start = event;
    }

    const Time* times_;
    const std::uint32_t* sizes_;
    std::size_t packets_;
    Time lead_;
    DurationBins& bins_;
    PageReleaser releaser_;
};

/// From the window at the trace's start to the one that its last packet has just entered.
Window slide_inside(const Trace& trace, Time length, DurationBins& bins) {
    const std::span<const Time> times = trace.times();
    const auto inside = static_cast<std::size_t>(std::ranges::upper_bound(times, length) - times.begin());
    const Window first = window_ending_with(trace, inside - 1, Time::zero());
    if (inside == times.size()) {
        return first;
    }
    const std::size_t middle = std::midpoint(inside, times.size() - 1);
    return Slider(trace, length, bins)
        .slide_both(first, window_ending_with(trace, middle, times[middle] - length));
}

}  // namespace

WindowDistribution window_distribution(const Trace& trace, Time length, Windows windows, unsigned precision) {
    const Time period = trace.period();
    if (length <= Time::zero() || length >= (windows == Windows::inside ? trace.span() : period)) {
        throw std::invalid_argument("a window must be shorter than its trace");
    }
    DurationBins bins(trace.bytes_per_ns() * to_ns(length), static_cast<double>(trace.bytes()), precision,
                      std::min<std::size_t>(trace.packets() / 8, 1U << 18U));
    Window window = slide_inside(trace, length, bins);
    if (windows == Windows::inside) {
        // The windows that begin with the first packet, or end with the last, are passed in no time.
        WindowDistribution inside = std::move(bins).finish(length, window.start);
        for (const Time start : {Time::zero(), trace.span() - length + Time{1}}) {
            inside.peak =
                std::max(inside.peak, static_cast<std::uint64_t>(bytes_in_bins(trace, start, length, 1)[0]));
        }
        return inside;
    }
    window.next = 0;
    window = Slider(trace, length - period, bins).slide(window, trace.packets());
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
    return std::move(bins).finish(length, period);
}

}  // namespace tracequeue
