#pragma once

#include <cstdint>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {

/// Draws packet sizes from a size model. Threads may share one.
class SizeDraw {
public:
    /// An exponential size is cut off at so many means, which fewer than 1 in 10^17 reach.
    static constexpr double exponential_reach = 40;

    explicit SizeDraw(SizeModel model);

    std::uint32_t operator()(Random& random) const { return fixed_ ? largest_ : draw(random); }

    /// The mean of what is drawn, with any cut-off.
    [[nodiscard]] double mean() const { return mean_; }
    [[nodiscard]] std::uint32_t largest() const { return largest_; }
    [[nodiscard]] bool is_fixed() const { return fixed_; }
    [[nodiscard]] Json describe() const;

private:
    std::uint32_t draw(Random& random) const;

    SizeModel model_;
    bool fixed_ = false;
    double mean_ = 0;
    std::uint32_t largest_ = 0;
    double scale_ = 0;                  ///< Of an exponential or a Pareto size.
    std::vector<double> shares_up_to_;  ///< Of a mix.
};

}  // namespace tracequeue
