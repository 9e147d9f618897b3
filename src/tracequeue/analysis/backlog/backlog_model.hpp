#pragma once

#include <algorithm>
#include <vector>

#include "tracequeue/core/tail.hpp"

namespace tracequeue {

/// The backlog, in bytes, that some traffic leaves in an unlimited queue.
struct BacklogModel {
    /// Curves end below this probability.
    static constexpr double least_probability = 1e-12;

    /// Fewer separate windows of a trace than this make no statistics.
    static constexpr double handful = 5;

    /// The busy periods that began about `age_ns` ago, within a factor of the root of two.
    struct Age {
        double age_ns = 0;
        /// For each point of the tail, in proportion to their chance at its level.
        std::vector<double> weights;
    };

    Tail tail;
    std::vector<Age> ages;  ///< Rising. Empty if the method does not tell.

    /// Below this probability the curve rests on a handful of the traces' windows.
    double supported_down_to = 0;

    /// The position in `ages` of the one that weighs most at a point of the tail.
    [[nodiscard]] std::size_t likeliest_age(std::size_t point) const {
        const auto weight = [point](const Age& age) { return age.weights[point]; };
        return static_cast<std::size_t>(std::ranges::max_element(ages, {}, weight) - ages.begin());
    }
};

}  // namespace tracequeue
