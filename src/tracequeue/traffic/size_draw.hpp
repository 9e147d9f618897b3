#pragma once

#include <cstdint>
#include <functional>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {

/// Draws packet sizes from a size model. Threads may share one.
class SizeDraw {
public:
    /// An exponential size is cut off at so many means, which fewer than 1 in 10^17 reach.
    static constexpr double exponential_reach = 40;

    explicit SizeDraw(const SizeModel& model);

    std::uint32_t operator()(Random& random) const { return is_fixed() ? largest_ : draw_(random); }

    /// The mean of what is drawn, with any cut-off.
    [[nodiscard]] double mean() const { return mean_; }
    [[nodiscard]] std::uint32_t largest() const { return largest_; }
    [[nodiscard]] bool is_fixed() const { return !draw_; }
    [[nodiscard]] Json describe() const { return description_; }

private:
    // Each sets the members for one kind of model.
    void prepare(const FixedSize& size);
    void prepare(const ExponentialSize& size);
    void prepare(const UniformSize& size);
    void prepare(const ParetoSize& size);
    void prepare(const MixSize& size);
    void prepare(const TraceSize& size);

    double mean_ = 0;
    std::uint32_t largest_ = 0;
    Json description_;
    std::function<std::uint32_t(Random&)> draw_;  ///< Empty for a fixed size.
};

}  // namespace tracequeue
