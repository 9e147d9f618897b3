#include "tracequeue/analysis/windows/preceding_traffic.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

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

/// Half the windows open at evenly spread times, and half around evenly spread bytes. Short windows are
/// nearly always empty, so the first kind alone would miss the ones that matter.
std::vector<Time> sampled_starts(const Trace& trace, const std::vector<std::uint64_t>& index, Time length) {
    std::vector<Time> starts;
    starts.reserve(2 * samples_of_each_kind);
    std::size_t block = 0;
    for (std::size_t i = 0; i < samples_of_each_kind; ++i) {
        // Steps of the golden ratio keep the samples out of step with any period in the traffic.
        const double place = static_cast<double>(i) * std::numbers::phi;
        const double jitter = place - std::floor(place);
        const double share = (static_cast<double>(i) + jitter) / samples_of_each_kind;
        starts.push_back(from_ns(share * to_ns(trace.period())));

        const auto byte = static_cast<std::uint64_t>(share * static_cast<double>(trace.bytes()));
        while (block + 1 < index.size() && index[block + 1] <= byte) {
            ++block;
        }
        std::size_t packet = block * ByteCounter::block;
        for (std::uint64_t seen = index[block]; (seen += trace.sizes()[packet]) <= byte;) {
            ++packet;
        }
        const double lead = static_cast<double>(i) * std::numbers::sqrt2;
        starts.push_back(trace.times()[packet] - Time{1} -
                         from_ns((lead - std::floor(lead)) * to_ns(length - Time{1})));
    }
    std::ranges::sort(starts);
    return starts;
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

void add_scaled(PrecedingTraffic::BySpan& sum, const PrecedingTraffic::BySpan& values, double factor) {
    for (std::size_t k = 0; k < sum.size(); ++k) {
        sum[k] += factor * values[k];
    }
}

}  // namespace

PrecedingTraffic::PrecedingTraffic(const Trace& trace, Time length) : groups_(group_count) {
    const std::vector<std::uint64_t> index = ByteCounter::index_of(trace);
    const std::vector<Time> starts = sampled_starts(trace, index, length);
    ByteCounter to_start(trace, index);
    ByteCounter to_end(trace, index);
    std::vector<double> opened(starts.size());
    std::vector<double> held(starts.size());
    for (std::size_t i = 0; i < starts.size(); ++i) {
        opened[i] = to_start.until(starts[i]);
        held[i] = to_end.until(starts[i] + length) - opened[i];
    }
    const double mean = trace.bytes_per_ns() * to_ns(length);
    const auto [least, most] = std::ranges::minmax(held);
    std::vector<ByteCounter> to_earlier(spans.size(), ByteCounter(trace, index));
    std::array<Time, spans.size()> reach{};
    std::ranges::transform(spans, reach.begin(), [&](double span) { return from_ns(span * to_ns(length)); });
    for (std::size_t i = 0; i < starts.size(); ++i) {
        // A window is drawn in proportion to 1 + bytes / mean, which the weight undoes.
        const double weight = 1 / (1 + held[i] / mean);
        Group& group = groups_[static_cast<std::size_t>(
            std::ceil((group_count - 1) * (held[i] - least) / (most - least + 1)))];
        group.weight += weight;
        group.bytes += weight * held[i];
        BySpan before{};
        for (std::size_t k = 0; k < spans.size(); ++k) {
            before[k] = opened[i] - to_earlier[k].until(starts[i] - reach[k]);
        }
        add_scaled(group.before, before, weight);
        for (std::size_t k = 0; k < spans.size(); ++k) {
            add_scaled(group.products[k], before, weight * before[k]);
        }
    }
    std::erase_if(groups_, [](const Group& group) { return group.weight == 0; });

    // Thousands of copies would multiply the samples' error, so what is known better is tied to that.
    const Moments sampled = tilted(0);
    for (std::size_t j = 0; j < spans.size(); ++j) {
        correction_[j] = spans[j] * mean - sampled.mean[j];
        if (spans[j] * mean < trace.mean_packet() / 4) {
            sparse_variances_.push_back(variance_of_sparse(trace, spans[j] * to_ns(length)));
        }
    }
}

PrecedingTraffic::Moments PrecedingTraffic::tilted(double s) const {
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

void PrecedingTraffic::Moments::add(const Moments& other, double copies) {
    add_scaled(mean, other.mean, copies);
    add_scaled(with_window, other.with_window, copies);
    for (std::size_t k = 0; k < spans.size(); ++k) {
        add_scaled(covariance[k], other.covariance[k], copies);
    }
    window_variance += copies * other.window_variance;
}

}  // namespace tracequeue
