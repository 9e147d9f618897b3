#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/result/distribution.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// How far a tail is from a reference, in decades of probability.
struct Fidelity {
    struct Point {
        double x = 0;
        double reference = 0;
        double found = 0;
        double decades = 0;     ///< Above zero where the tail is too high.
        double level = 0;       ///< The probability whose quantile `x` is.
        bool is_noisy = false;  ///< The reference cannot tell this level.
    };

    std::vector<Point> points;
    std::size_t noisy_levels = 0;  ///< They are left out of the figures below, unless there are no others.
    double mean_decades = 0;
    double max_decades = 0;
    bool is_lower_bound = false;        ///< The tail ended before the reference, so the true error is larger.
    double squared_log_difference = 0;  ///< The D of Lauwens et al.: the mean over 60 evenly spaced levels.

    [[nodiscard]] std::size_t levels_left_out() const {
        return noisy_levels < points.size() ? noisy_levels : 0;
    }
    [[nodiscard]] Json describe() const;
};

/// False where the tail at `x` comes from a replication or two: its standard error is over half of it.
bool resolves(const Distribution& distribution, double x);

/// A reference's quantiles at the tail probabilities 10^-0.5, 10^-1, ... 10^-4, as far as they are above
/// zero. One is noisy if under 20 samples lie beyond it, or the reference does not resolve it.
class ReferenceTail {
public:
    ReferenceTail(Distribution reference, double samples, int half_decades = 8);

    /// Nothing if the reference has no such quantile, or the tail is not known.
    [[nodiscard]] std::optional<Fidelity> measure(const Tail& tail) const;

    /// The reference's own standard error at those quantiles, in decades. It takes two replications.
    [[nodiscard]] std::optional<Fidelity> spread() const;

private:
    [[nodiscard]] double decades_between(double found, double reference) const;
    [[nodiscard]] Fidelity summary_of(const std::function<double(const Fidelity::Point&)>& found_at) const;

    Distribution reference_;
    double samples_;
    std::vector<Fidelity::Point> levels_;
};

/// The wait of all packets of some flows together.
Distribution pooled_wait(const std::vector<FlowResult>& flows);

/// How many packets all replications of a scenario measure, by its mean rates.
double packets_in(const Scenario& scenario);

}  // namespace tracequeue
