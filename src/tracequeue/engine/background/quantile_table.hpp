#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "tracequeue/core/tail.hpp"

namespace tracequeue {

/// A tail's `level_exceeded_with` for each packet of a run, in a tenth of the time. It interpolates between
/// probabilities that are under 1% apart.
class QuantileTable {
public:
    explicit QuantileTable(const Tail& tail = {}) {
        for (std::uint64_t key = first_key; key <= (std::bit_cast<std::uint64_t>(1.0) >> shift) + 1; ++key) {
            levels_.push_back(tail.level_exceeded_with(std::bit_cast<double>(key << shift)));
        }
    }

    /// `p` is at most 1.
    [[nodiscard]] double level_exceeded_with(double p) const {
        const auto bits = std::bit_cast<std::uint64_t>(std::max(p, rarest));
        const double* const levels = &levels_[(bits >> shift) - first_key];
        constexpr std::uint64_t step = std::uint64_t{1} << shift;
        return levels[0] + (levels[1] - levels[0]) * (static_cast<double>(bits % step) / step);
    }

private:
    static constexpr double rarest = 0x1p-40;
    static constexpr unsigned shift = 52 - 7;  ///< A double's leading bits are a logarithm.
    static constexpr std::uint64_t first_key = std::bit_cast<std::uint64_t>(rarest) >> shift;

    std::vector<double> levels_;
};

}  // namespace tracequeue
