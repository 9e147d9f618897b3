#include "tracequeue/markov/chain.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <deque>
#include <numeric>
#include <stdexcept>

#include <Eigen/Core>

#include "tracequeue/core/interrupt.hpp"

namespace tracequeue {
namespace {

/// Anything smaller counts as 0: arithmetic on subnormal numbers is slow and inexact.
constexpr double negligible = 1e-305;

/// Consecutive states.
struct Run {
    std::uint32_t first = 0;
    std::uint32_t length = 0;
};

template <typename Runs>
void extend_runs(Runs& runs, bool may_join, std::size_t state) {
    if (may_join && runs.back().first + runs.back().length == state) {
        ++runs.back().length;
    } else {
        runs.push_back({static_cast<std::uint32_t>(state), 1});
    }
}

void add_multiple(double* to, double factor, const double* from, std::uint32_t length) {
    Eigen::Map<Eigen::ArrayXd>(to, length) += factor * Eigen::Map<const Eigen::ArrayXd>(from, length);
}

/// Removes the states from the last to the first, passing each one's inflow on to its targets, and then
/// puts them back in the opposite order. Only a band of rows is held, and zeros in it are skipped: in a
/// priority queue few states lead down a level, which saves a factor of the band's width.
class Elimination {
public:
    /// Without entry rates the chain is closed.
    Elimination(const Chain& chain, std::vector<double> entry_rates)
        : chain_(chain),
          entry_(std::move(entry_rates)),
          outflow_(chain.states),
          inflow_runs_of_(chain.states) {
        measure_band();
        rows_.resize((up_ + 1) * row_length());
        exit_.resize(up_ + 1);
        std::size_t loaded = chain.states;
        for (std::size_t state = chain.states; state-- > (is_closed() ? 1 : 0);) {
            while (loaded > lowest_source(state)) {
                load(--loaded);
            }
            remove(state);
            if (state % 256 == 0) {
                stop_if_interrupted();
            }
        }
    }

    std::vector<double> restore() {
        std::vector<double> weights(chain_.states);
        std::vector<int> exponents(chain_.states);
        int exponent = 0;
        for (std::size_t state = 0; state < chain_.states; ++state) {
            const double weight =
                is_closed() && state == 0 ? 1 : take_inflow(state, weights) / outflow_[state];
            weights[state] = weight > negligible ? weight : 0;
            exponents[state] = exponent;
            if (is_closed() && weight > 1024) {
                // An overloaded queue's weights pass any floating-point range. Those still needed share
                // one scale, and the others remember theirs.
                const int shift = std::ilogb(weight);
                const double factor = std::ldexp(1.0, -shift);
                exponent += shift;
                for (std::size_t recent = lowest_source(state); recent <= state; ++recent) {
                    weights[recent] *= factor;
                    exponents[recent] = exponent;
                }
            }
        }
        for (std::size_t state = 0; exponent > 0 && state < chain_.states; ++state) {
            weights[state] = std::ldexp(weights[state], exponents[state] - exponent);
        }
        return weights;
    }

private:
    [[nodiscard]] bool is_closed() const { return entry_.empty(); }
    [[nodiscard]] std::size_t row_length() const { return down_ + 1 + up_; }
    [[nodiscard]] std::size_t lowest_source(std::size_t state) const { return state - std::min(state, up_); }
    [[nodiscard]] std::size_t slot_of(std::size_t state) const { return state % (up_ + 1); }

    double* cell(std::size_t slot, std::size_t from, std::size_t to) {
        return &rows_[slot * row_length() + down_ + to - from];
    }

    const Transitions& transitions_of(std::size_t state) {
        transitions_.clear();
        chain_.add_transitions(state, transitions_);
        return transitions_;
    }

    void measure_band() {
        for (std::size_t from = 0; from < chain_.states; ++from) {
            for (const Transition& transition : transitions_of(from)) {
                if (transition.to != Transition::outside) {
                    up_ = std::max(up_, std::max(transition.to, from) - from);
                    down_ = std::max(down_, from - std::min(transition.to, from));
                }
            }
        }
    }

    void load(std::size_t from) {
        const std::size_t slot = slot_of(from);
        std::fill_n(&rows_[slot * row_length()], row_length(), 0.0);
        exit_[slot] = 0;
        for (const Transition& transition : transitions_of(from)) {
            (transition.to == Transition::outside ? exit_[slot] : *cell(slot, from, transition.to)) +=
                transition.rate;
        }
    }

    /// Turns a state's rates to lower states and to the outside into probabilities, and lists the targets.
    void find_targets(std::size_t state) {
        const std::size_t slot = slot_of(state);
        const std::size_t lowest = state - std::min(state, down_);
        double* rates = cell(slot, state, lowest);
        double outflow = exit_[slot];
        targets_.clear();
        for (std::size_t to = lowest; to < state; ++to) {
            if (rates[to - lowest] > negligible) {
                outflow += rates[to - lowest];
                extend_runs(targets_, !targets_.empty(), to);
            }
        }
        if (outflow <= 0) {
            throw std::logic_error("a state of a Markov chain has no way out");
        }
        for (const Run& run : targets_) {
            Eigen::Map<Eigen::ArrayXd>(cell(slot, state, run.first), run.length) /= outflow;
        }
        exit_[slot] /= outflow;
        outflow_[state] = outflow;
    }

    void remove(std::size_t state) {
        find_targets(state);
        const std::size_t own = slot_of(state);
        const std::size_t runs_before = inflow_runs_.size();
        std::size_t slot = slot_of(lowest_source(state));
        for (std::size_t from = lowest_source(state); from < state;
             ++from, slot = slot == up_ ? 0 : slot + 1) {
            const double rate = *cell(slot, from, state);
            if (rate <= negligible) {
                continue;
            }
            extend_runs(inflow_runs_, inflow_runs_.size() > runs_before, from);
            inflow_rates_.push_back(rate);
            exit_[slot] += rate * exit_[own];
            for (const Run& run : targets_) {
                add_multiple(cell(slot, from, run.first), rate, cell(own, state, run.first), run.length);
            }
        }
        inflow_runs_of_[state] = static_cast<std::uint32_t>(inflow_runs_.size() - runs_before);
        if (!is_closed()) {
            for (const Run& run : targets_) {
                add_multiple(&entry_[run.first], entry_[state], cell(own, state, run.first), run.length);
            }
        }
    }

    /// The flow into a state from outside and from the lower states. Its rates are the last ones stored.
    double take_inflow(std::size_t state, const std::vector<double>& weights) {
        double inflow = is_closed() ? 0 : entry_[state];
        for (std::uint32_t runs = inflow_runs_of_[state]; runs > 0; --runs) {
            const Run run = inflow_runs_.back();
            inflow_runs_.pop_back();
            for (std::size_t from = run.first + run.length; from-- > run.first;) {
                inflow += weights[from] * inflow_rates_.back();
                inflow_rates_.pop_back();
            }
        }
        return inflow;
    }

    const Chain& chain_;
    std::vector<double> entry_;
    std::size_t up_ = 0;  ///< The longest step to a higher state, as `down_` is to a lower one.
    std::size_t down_ = 0;
    std::vector<double> rows_;  ///< A ring of the rows that can still change, as is `exit_`.
    std::vector<double> exit_;
    Transitions transitions_;
    std::vector<Run> targets_;

    // What each state had when it was removed.
    std::vector<double> outflow_;
    std::vector<std::uint32_t> inflow_runs_of_;
    std::deque<Run> inflow_runs_;
    std::deque<double> inflow_rates_;
};

}  // namespace

std::vector<double> stationary_distribution(const Chain& chain) {
    std::vector<double> weights = Elimination(chain, {}).restore();
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double& weight : weights) {
        weight = weight > negligible * total ? weight / total : 0;
    }
    return weights;
}

std::vector<double> mean_visitors(const Chain& chain, std::vector<double> entry_rates) {
    return Elimination(chain, std::move(entry_rates)).restore();
}

}  // namespace tracequeue
