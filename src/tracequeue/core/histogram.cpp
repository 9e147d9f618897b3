#include "tracequeue/core/histogram.hpp"

namespace tracequeue {

void LogHistogram::grow_to(double value) {
    max_ = value;
    bins_.resize(bin_of(value) + 1);
}

void LogHistogram::merge(const LogHistogram& other) {
    grow_to(std::max(max_, other.max_));
    for (std::size_t i = 0; i < other.bins_.size(); ++i) {
        bins_[i].count += other.bins_[i].count;
        bins_[i].sum += other.bins_[i].sum;
    }
}

LogHistogram::Bin LogHistogram::total() const {
    Bin total;
    for (const Bin& bin : bins_) {
        total.count += bin.count;
        total.sum += bin.sum;
    }
    return total;
}

std::vector<double> LogHistogram::counts_above() const {
    std::vector<double> above(bins_.size());
    for (std::size_t i = bins_.size() - 1; i > 0; --i) {
        above[i - 1] = above[i] + bins_[i].count;
    }
    return above;
}

std::vector<double> LogHistogram::excess_above() const {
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
