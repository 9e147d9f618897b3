#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "tracequeue/core/random.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {

/// A whole period, in seconds.
inline double draw_period(const Period& period, Random& random) {
    if (period.kind == Period::Kind::constant) {
        return period.mean_s;
    }
    const double exponential = -std::log(1 - random.uniform());
    return period.kind == Period::Kind::pareto ? period.minimum_s() * std::exp(exponential / period.shape)
                                               : period.mean_s * exponential;
}

/// What is left of the period that is under way at a random instant. Its density is P(period > x) / mean.
inline double draw_rest_of_period(const Period& period, Random& random) {
    if (period.kind == Period::Kind::exponential) {
        return draw_period(period, random);
    }
    const double above = 1 - random.uniform();
    if (period.kind == Period::Kind::constant || above * period.shape >= 1) {
        return period.mean_s * (1 - above);
    }
    return period.minimum_s() * std::pow(above * period.shape, -1 / (period.shape - 1));
}

/// The ON and OFF periods of one copy, from its steady state at time 0. Every engine that makes them from the
/// same feed's stream sees the same bursts.
class OnOffPeriods {
public:
    OnOffPeriods(const OnOffSource& source, const Random& feed, std::uint32_t copy)
        : random_(feed.fork("periods").fork(copy)),
          on_(random_.uniform() < source.share_on()),
          end_(from_seconds(draw_rest_of_period(on_ ? source.on : source.off, random_))),
          next_length_(draw_next(source)) {}

    [[nodiscard]] bool is_on() const { return on_; }

    /// When the current period ends; at most `longest_time`.
    [[nodiscard]] Time end() const { return end_; }

    /// Goes on to the next period.
    void advance(const OnOffSource& source) {
        on_ = !on_;
        end_ = std::min(end_ + next_length_, longest_time);
        next_length_ = draw_next(source);
    }

private:
    Time draw_next(const OnOffSource& source) {
        return from_seconds(draw_period(on_ ? source.off : source.on, random_));
    }

    Random random_;
    bool on_;
    Time end_;
    Time next_length_;  ///< Drawn a period early, so that nothing waits for its logarithm.
};

}  // namespace tracequeue
