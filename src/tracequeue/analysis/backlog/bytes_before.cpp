#include "tracequeue/analysis/backlog/bytes_before.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "tracequeue/analysis/backlog/window_spans.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t samples_of_each_kind = 1024;
constexpr std::size_t group_count = 64;

/// Counts a wrapped trace's bytes up to times that never go backward.
class ByteCounter {
public:
    static constexpr std::size_t block = 16;

    /// The bytes before each block of packets.
    static std::vector<std::uint64_t> index_of(const Trace& trace) {
        std::vector<std::uint64_t> index{0};
        for (std::size_t first = 0; first + block < trace.packets(); first += block) {
            std::uint64_t bytes = index.back();
            for (std::size_t i = 0; i < block; ++i) {
                bytes += trace.sizes()[first + i];
            }
            index.push_back(bytes);
        }
        return index;
    }

    ByteCounter(const Trace& trace, const std::vector<std::uint64_t>& index)
        : trace_(trace), index_(index), period_(trace.period()) {}

    double until(Time time) {
        if (time < pass_start_ || time - pass_start_ >= period_) {
            const Time::rep pass = time / period_ - (time % period_ < Time::zero() ? 1 : 0);
            pass_start_ = pass * period_;
            earlier_passes_ = static_cast<double>(pass) * static_cast<double>(trace_.bytes());
            block_ = 0;
        }
        time -= pass_start_;
        const Time* const times = trace_.times().data();
        while (block_ + 1 < index_.size() && times[(block_ + 1) * block] <= time) {
            ++block_;
        }
        std::uint64_t bytes = index_[block_];
        for (std::size_t i = block_ * block, end = std::min(i + block, trace_.packets());
             i < end && times[i] <= time; ++i) {
            bytes += trace_.sizes()[i];
        }
        return earlier_passes_ + static_cast<double>(bytes);
    }

private:
    const Trace& trace_;
    const std::vector<std::uint64_t>& index_;
    Time period_;
    Time pass_start_{};
    double earlier_passes_ = 0;
    std::size_t block_ = 0;
};

/// Evenly spread ends of the windows that hold about the same, kept as a window slides along the trace.
struct WindowGroup {
    std::size_t fewest_samples = 8;
    double ns = 0;
    double byte_ns = 0;
    double stride_ns = 1;
    double next_ns = 0;
    std::vector<Time> ends{};

    void see(Time start, Time span, double bytes) {
        const double before_ns = std::exchange(ns, ns + to_ns(span));
        byte_ns += to_ns(span) * bytes;
        while (next_ns < ns) {
            ends.push_back(start + from_ns(std::floor(std::max(0.0, next_ns - before_ns))));
            if (ends.size() == 2 * fewest_samples) {
                for (std::size_t i = 0; i < fewest_samples; ++i) {
                    ends[i] = ends[2 * i + (i % 2)];
                }
                ends.resize(fewest_samples);
                stride_ns *= 2;
            }
            // Steps of the golden ratio keep the samples out of step with any period in the traffic.
            const auto count = static_cast<double>(ends.size());
            next_ns = stride_ns * (count + count * std::numbers::phi - std::floor(count * std::numbers::phi));
        }
    }
};

/// A tilt gives the few fullest windows, such as those of one long train, most of the weight. So every level
/// of bytes has samples of its own, and more where much of the time or of the bytes is.
std::vector<WindowGroup> sampled_windows(const Trace& trace, const WindowDistribution& window) {
    const double least = window.bytes.front();
    const double per_byte = (group_count - 1) / (window.bytes.back() - least + 1);
    const auto group_of = [&](double bytes) {
        return static_cast<std::size_t>(
            std::clamp((bytes - least) * per_byte + 0.999, 0.0, group_count - 1.0));
    };
    std::vector<WindowGroup> groups(group_count);
    std::vector<double> shares(group_count);
    const double mean = trace.bytes_per_ns() * to_ns(window.length);
    for (std::size_t i = 0; i < window.bytes.size(); ++i) {
        shares[group_of(window.bytes[i])] += window.shares[i] * (1 + window.bytes[i] / mean);
    }
    for (std::size_t i = 0; i < group_count; ++i) {
        groups[i].fewest_samples += static_cast<std::size_t>(shares[i] * samples_of_each_kind);
    }
    const std::uint64_t whole = bytes_of_whole_periods(trace, window.length);
    each_span(trace, window.length, [&](Time start, Time span, std::uint64_t rest) {
        const auto bytes = static_cast<double>(whole + rest);
        groups[group_of(bytes)].see(start, span, bytes);
    });
    std::erase_if(groups, [](const WindowGroup& group) { return group.ends.empty(); });
    return groups;
}

/// The variance of the bytes in a span that is mostly empty. Sampled spans would miss the packets, so this
/// samples packets, and counts for how long each shares a span with itself and with those after it.
double variance_of_sparse(const Trace& trace, double span_ns) {
    constexpr std::size_t most_neighbours = 256;
    const std::size_t stride = (trace.packets() / samples_of_each_kind) | 1U;
    double squares = 0;
    double bytes = 0;
    for (std::size_t i = 0; i < trace.packets(); i += stride) {
        double shared = trace.sizes()[i] * span_ns;
        for (std::size_t j = i + 1; j < std::min(trace.packets(), i + most_neighbours); ++j) {
            const double overlap_ns = span_ns - to_ns(trace.times()[j] - trace.times()[i]);
            if (overlap_ns <= 0) {
                break;
            }
            shared += 2 * overlap_ns * trace.sizes()[j];
        }
        squares += trace.sizes()[i] * shared;
        bytes += trace.sizes()[i];
    }
    return std::max(0.0,
                    trace.bytes_per_ns() * squares / bytes - std::pow(trace.bytes_per_ns() * span_ns, 2));
}

void add_scaled(BytesBefore::BySpan& sum, const BytesBefore::BySpan& values, double factor) {
    for (std::size_t k = 0; k < sum.size(); ++k) {
        sum[k] += factor * values[k];
    }
}

}  // namespace

BytesBefore::BytesBefore(const Trace& trace, const WindowDistribution& window) {
    const Time length = window.length;
    const std::vector<WindowGroup> windows = sampled_windows(trace, window);
    std::vector<std::pair<Time, std::size_t>> starts;
    for (const WindowGroup& group : windows) {
        for (const Time end : group.ends) {
            starts.emplace_back(end - length, groups_.size());
        }
        groups_.push_back({group.ns, group.byte_ns});
    }
    std::ranges::sort(starts);
    const std::vector<std::uint64_t> index = ByteCounter::index_of(trace);
    ByteCounter to_start(trace, index);
    std::vector<ByteCounter> to_earlier(spans.size(), to_start);
    std::array<Time, spans.size()> reach{};
    std::ranges::transform(spans, reach.begin(), [&](double span) { return from_ns(span * to_ns(length)); });
    for (const auto& [start, position] : starts) {
        Group& group = groups_[position];
        const double weight = group.weight / static_cast<double>(windows[position].ends.size());
        const double opened = to_start.until(start);
        BySpan before{};
        for (std::size_t k = 0; k < spans.size(); ++k) {
            before[k] = opened - to_earlier[k].until(start - reach[k]);
        }
        add_scaled(group.before, before, weight);
        for (std::size_t k = 0; k < spans.size(); ++k) {
            add_scaled(group.products[k], before, weight * before[k]);
        }
    }

    const double mean = trace.bytes_per_ns() * to_ns(length);
    // Thousands of copies would multiply the samples' error, so what is known better is tied to that.
    const Moments sampled = tilted(0);
    for (std::size_t j = 0; j < spans.size(); ++j) {
        correction_[j] = spans[j] * mean - sampled.mean[j];
        if (spans[j] * mean < trace.mean_packet() / 4) {
            sparse_variances_.push_back(variance_of_sparse(trace, spans[j] * to_ns(length)));
        }
    }
}

BytesBefore::Moments BytesBefore::tilted(double s) const {
    const double top = groups_.back().bytes / groups_.back().weight;
    Group sum;
    double bytes_squared = 0;
    BySpan with_window{};
    for (const Group& group : groups_) {
        const double bytes = group.bytes / group.weight;
        const double tilt = std::exp(s * (bytes - top));
        sum.weight += tilt * group.weight;
        sum.bytes += tilt * group.bytes;
        bytes_squared += tilt * group.bytes * bytes;
        add_scaled(sum.before, group.before, tilt);
        add_scaled(with_window, group.before, tilt * bytes);
        for (std::size_t k = 0; k < spans.size(); ++k) {
            add_scaled(sum.products[k], group.products[k], tilt);
        }
    }
    const double bytes = sum.bytes / sum.weight;
    Moments moments{.window_variance = bytes_squared / sum.weight - bytes * bytes};
    for (std::size_t k = 0; k < spans.size(); ++k) {
        const double mean = sum.before[k] / sum.weight;
        moments.mean[k] = mean + correction_[k];
        moments.with_window[k] = with_window[k] / sum.weight - mean * bytes;
        for (std::size_t j = 0; j <= k; ++j) {
            moments.covariance[k][j] = (sum.products[k][j] - mean * sum.before[j]) / sum.weight;
        }
    }
    for (std::size_t j = 0; j < sparse_variances_.size(); ++j) {
        moments.with_window[j] = 0;
        for (std::size_t k = j; k < spans.size(); ++k) {
            moments.covariance[k][j] = sparse_variances_[j];
        }
    }
    return moments;
}

void BytesBefore::Moments::add(const Moments& other, double copies) {
    add_scaled(mean, other.mean, copies);
    add_scaled(with_window, other.with_window, copies);
    for (std::size_t k = 0; k < spans.size(); ++k) {
        add_scaled(covariance[k], other.covariance[k], copies);
    }
    window_variance += copies * other.window_variance;
}

}  // namespace tracequeue
