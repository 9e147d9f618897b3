#include "tracequeue/result/distribution_pool.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace tracequeue {
namespace {

Estimate estimate(double value, const std::vector<double>& replicated, double scale, double shift) {
    std::optional<Interval> interval = confidence_interval(value, replicated);
    if (interval) {
        interval = Interval{shift + scale * interval->low, shift + scale * interval->high};
    }
    return {shift + scale * value, interval};
}

double level_of(std::size_t bin) {
    return bin == 0 ? 0 : LogHistogram::upper_edge(bin);
}

/// For each bin of a LogHistogram, the time spent above its upper edge.
std::vector<double> time_above(const LogHistogram& before, const LogHistogram& after) {
    std::vector<double> time = after.excess_above();
    const std::vector<double> found = before.excess_above();
    // From the top down, so that rounding cannot make the curve rise or go negative.
    double beyond = 0;
    for (std::size_t i = time.size(); i-- > 0;) {
        beyond = time[i] = std::max(beyond, time[i] - (i < found.size() ? found[i] : 0));
    }
    return time;
}

}  // namespace

DistributionPool::Packed::Packed(const LogHistogram& histogram) : max(histogram.max()) {
    const std::vector<LogHistogram::Bin> bins = histogram.bins();
    for (std::size_t i = 0; i < bins.size(); ++i) {
        if (bins[i].count != 0 || bins[i].sum != 0) {
            filled.emplace_back(i, bins[i]);
        }
    }
    filled.shrink_to_fit();
}

LogHistogram DistributionPool::Packed::unpacked() const {
    std::vector<LogHistogram::Bin> bins(LogHistogram::bin_of(max) + 1);
    for (const auto& [index, bin] : filled) {
        bins[index] = bin;
    }
    return {std::move(bins), max};
}

void DistributionPool::add(const LogHistogram& values) {
    if (const LogHistogram::Bin total = values.total(); total.count > 0) {
        hold({Packed(values), std::nullopt, total.count}, total.sum);
    }
}

void DistributionPool::add(const BacklogRecord& backlog, double measured_ns) {
    hold({Packed(backlog.after), Packed(backlog.before), measured_ns}, backlog.twice_area / 2);
}

void DistributionPool::hold(Held replication, double sum) {
    weight_ += replication.weight;
    sum_ += sum;
    max_ = std::max(max_, replication.values.max);
    means_.push_back(sum / replication.weight);
    held_bins_ +=
        replication.values.filled.size() + (replication.before ? replication.before->filled.size() : 0);
    held_.push_back(std::move(replication));
    if (held_bins_ > LogHistogram::bin_of(max_)) {
        fold();
    }
}

void DistributionPool::fold() {
    for (const Held& one : std::exchange(held_, {})) {
        const LogHistogram values = one.values.unpacked();
        if (!one.before) {
            values_.merge(values);
        }
        add_tail(one.before ? time_above(one.before->unpacked(), values) : values.counts_above(), one.weight);
    }
}

void DistributionPool::add_tail(const std::vector<double>& weight_above, double weight) {
    bins_.resize(std::max(bins_.size(), weight_above.size()));
    for (std::size_t i = 0; i < weight_above.size(); ++i) {
        const double share = weight_above[i] / weight;
        bins_[i].weight_above += weight_above[i];
        bins_[i].shares += share;
        bins_[i].squared_shares += share * share;
    }
    for (std::size_t i = 0; i < percentiles_.size(); ++i) {
        const double above = (1 - reported_percentiles[i].share_below) * weight;
        const auto bin = std::ranges::partition_point(weight_above, [above](double w) { return w > above; });
        percentiles_[i].push_back(level_of(static_cast<std::size_t>(bin - weight_above.begin())));
    }
}

Tail DistributionPool::tail(double scale, double shift) const {
    Tail tail;
    if (shift > 0) {
        tail.points.push_back({0, 1});
    }
    const double at_zero = bins_[0].weight_above;
    tail.points.push_back({shift, std::min(1.0, at_zero / weight_)});
    for (std::size_t i = 1; i + 1 < bins_.size(); ++i) {
        // Levels at which the curve has not begun to fall would say nothing.
        if (bins_[i + 1].weight_above < (1 - 1e-4) * at_zero) {
            tail.points.push_back(
                {shift + scale * level_of(i), std::min(1.0, bins_[i].weight_above / weight_)});
        }
    }
    if (bins_.size() > 1) {
        tail.points.push_back({shift + scale * max_, 0});
    }
    tail.points.shrink_to_fit();
    return tail;
}

Tail DistributionPool::standard_error(double scale, double shift) const {
    Tail error;
    const auto runs = static_cast<double>(means_.size());
    for (std::size_t i = 0; runs > 1 && i < bins_.size(); ++i) {
        // Between the ends of a flat stretch, the points would say nothing.
        const auto is_like = [&](const Bin& other) {
            return other.shares == bins_[i].shares && other.squared_shares == bins_[i].squared_shares;
        };
        if (i > 0 && i + 2 < bins_.size() && is_like(bins_[i - 1]) && is_like(bins_[i + 1])) {
            continue;
        }
        const double variance =
            (bins_[i].squared_shares - bins_[i].shares * bins_[i].shares / runs) / (runs - 1);
        error.points.push_back({shift + scale * level_of(i), std::sqrt(std::max(variance, 0.0) / runs)});
    }
    error.points.shrink_to_fit();
    return error;
}

bool DistributionPool::is_lopsided() const {
    std::vector<double> means = means_;
    std::ranges::sort(means);
    return means.size() > 2 && means[means.size() / 2] > 0 && means.back() > 3 * means[means.size() / 2];
}

Distribution DistributionPool::finish(double scale, double shift) const {
    if (means_.empty()) {
        return {.mean = {}, .samples = 0};
    }
    DistributionPool all = *this;
    all.fold();
    return all.finish_folded(scale, shift);
}

Distribution DistributionPool::finish_folded(double scale, double shift) const {
    Distribution distribution{estimate(sum_ / weight_, means_, scale, shift), tail(scale, shift)};
    distribution.max = shift + scale * max_;
    distribution.standard_error = standard_error(scale, shift);
    const bool counted = values_.total().count > 0;
    if (counted) {
        distribution.samples = weight_;
        distribution.min = shift + scale * values_.quantile(0);
    }
    const Tail unscaled = counted ? Tail{} : tail(1, 0);
    for (std::size_t i = 0; i < percentiles_.size(); ++i) {
        const double below = reported_percentiles[i].share_below;
        const double value = counted ? values_.quantile(below) : unscaled.level_exceeded_with(1 - below);
        distribution.percentiles[i] = estimate(value, percentiles_[i], scale, shift);
    }
    return distribution;
}

}  // namespace tracequeue
