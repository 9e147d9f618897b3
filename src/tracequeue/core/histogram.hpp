#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

namespace tracequeue {

/// Counts non-negative values in bins under 0.8% wide, so its memory depends on the largest value alone.
/// While it has few values it only lists them, which takes less.
/// Bin i holds (upper_edge(i - 1), upper_edge(i)]; bin 0 holds zero and anything up to 1/128.
class LogHistogram {
public:
    struct Bin {
        double count = 0;
        double sum = 0;
    };

    LogHistogram() = default;

    /// The histogram that had these `bins()` and this `max()`.
    LogHistogram(std::vector<Bin> bins, double max)
        : bins_(std::move(bins)), max_(max), binned_up_to_(max), lists_(false) {}

    void add(double value, double count = 1) {
        if (value > binned_up_to_) [[unlikely]] {
            if (list_or_grow(value, count)) {
                return;
            }
        }
        Bin& bin = bins_[bin_of(value)];
        bin.count += count;
        bin.sum += count * value;
    }

    void merge(const LogHistogram& other);

    [[nodiscard]] std::vector<Bin> bins() const;
    [[nodiscard]] Bin total() const;
    [[nodiscard]] double max() const { return max_; }

    /// For each bin, the number of values above its upper edge.
    [[nodiscard]] std::vector<double> counts_above() const;

    /// For each bin, the sum of what the values exceed its upper edge by.
    [[nodiscard]] std::vector<double> excess_above() const;

    /// The mean of the bin that holds the quantile, which is exact for a value that repeats.
    [[nodiscard]] double quantile(double share_below) const;

    // A double's exponent and leading fraction bits are a logarithm that costs one shift.
    static std::size_t bin_of(double value) {
        const std::int64_t key = (std::bit_cast<std::int64_t>(value) - 1) >> dropped_bits;
        return static_cast<std::size_t>(std::max(key, first_key) - first_key);
    }

    static double upper_edge(std::size_t bin) {
        return std::bit_cast<double>((first_key + 1 + static_cast<std::int64_t>(bin)) << dropped_bits);
    }

    // For those who count many values at once.
    static constexpr int dropped_bits = 52 - 7;
    static constexpr std::int64_t first_key = (std::bit_cast<std::int64_t>(0x1p-7) - 1) >> dropped_bits;

    /// The bins, to which the caller is about to add values, of which this is the largest. Null if they must
    /// be added one by one.
    Bin* bins_up_to(double largest) {
        if (largest > binned_up_to_) [[unlikely]] {
            if (lists_) {
                return nullptr;
            }
            grow_to(largest);
        }
        return bins_.data();
    }

private:
    struct Listed {
        double value;
        std::uint32_t repeats;
    };

    /// Returns whether it has listed the value. If not, there is a bin for it.
    bool list_or_grow(double value, double count);
    void grow_to(double value);
    [[nodiscard]] LogHistogram binned() const { return {bins(), max_}; }

    std::vector<Bin> bins_{1};
    double max_ = 0;
    double binned_up_to_ = 0;
    std::vector<Listed> listed_;  ///< In order, so that the sums are those of counting them at once.
    std::uint32_t listed_values_ = 0;
    bool lists_ = true;
};

}  // namespace tracequeue
