#include "tracequeue/core/histogram.hpp"

namespace tracequeue {

bool LogHistogram::list_or_grow(double value, double count) {
    // Beyond this many, the time of listing them would show.
    constexpr std::uint32_t most_listed = 4096;
    if (lists_ && bin_of(value) == 0) {
        max_ = std::max(max_, binned_up_to_ = value);
        return false;
    }
    if (!lists_ || count != 1 || ++listed_values_ > most_listed || 3 * listed_.size() > bin_of(max_)) {
        grow_to(std::max(max_, value));
        return false;
    }
    if (listed_.empty() || listed_.back().value != value) {
        listed_.push_back({value, 0});
    }
    ++listed_.back().repeats;
    max_ = std::max(max_, value);
    return true;
}

void LogHistogram::grow_to(double value) {
    if (lists_) {
        *this = binned();
    }
    binned_up_to_ = max_ = value;
    // Doubling would waste much, since the first values already lie thousands of bins up.
    if (const std::size_t count = bin_of(value) + 1; count > bins_.capacity()) {
        bins_.reserve(count + count / 8);
    }
    bins_.resize(bin_of(value) + 1);
}

std::vector<LogHistogram::Bin> LogHistogram::bins() const {
    std::vector<Bin> all = bins_;
    all.resize(listed_.empty() ? all.size() : bin_of(max_) + 1);
    for (const auto [value, repeats] : listed_) {
        Bin& bin = all[bin_of(value)];
        bin.count += repeats;
        for (std::uint32_t i = 0; i < repeats; ++i) {
            bin.sum += value;
        }
    }
    return all;
}

void LogHistogram::merge(const LogHistogram& other) {
    if (max_ == 0 && bins_[0].count == 0) {
        *this = other;
        return;
    }
    if (!other.listed_.empty()) {
        merge(other.binned());
        return;
    }
    grow_to(std::max(max_, other.max_));
    for (std::size_t i = 0; i < other.bins_.size(); ++i) {
        bins_[i].count += other.bins_[i].count;
        bins_[i].sum += other.bins_[i].sum;
    }
}

LogHistogram::Bin LogHistogram::total() const {
    if (!listed_.empty()) {
        return binned().total();
    }
    Bin total;
    for (const Bin& bin : bins_) {
        total.count += bin.count;
        total.sum += bin.sum;
    }
    return total;
}

std::vector<double> LogHistogram::counts_above() const {
    if (!listed_.empty()) {
        return binned().counts_above();
    }
    std::vector<double> above(bins_.size());
    for (std::size_t i = bins_.size() - 1; i > 0; --i) {
        above[i - 1] = above[i] + bins_[i].count;
    }
    return above;
}

std::vector<double> LogHistogram::excess_above() const {
    if (!listed_.empty()) {
        return binned().excess_above();
    }
    std::vector<double> excess(bins_.size());
    double count = 0;
    for (std::size_t i = bins_.size() - 1; i > 0; --i) {
        const double edge = upper_edge(i - 1);
        excess[i - 1] = excess[i] + count * (upper_edge(i) - edge) + (bins_[i].sum - bins_[i].count * edge);
        count += bins_[i].count;
    }
    return excess;
}

double LogHistogram::quantile(double share_below) const {
    if (!listed_.empty()) {
        return binned().quantile(share_below);
    }
    const double wanted = share_below * total().count;
    double seen = 0;
    for (const Bin& bin : bins_) {
        seen += bin.count;
        if (bin.count > 0 && seen >= wanted) {
            return std::min(bin.sum / bin.count, max_);
        }
    }
    return max_;
}

}  // namespace tracequeue
