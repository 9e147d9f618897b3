#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <queue>
#include <vector>

#include <boost/random/exponential_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>

#include "tracequeue/analysis/hurst/fgn.hpp"
#include "tracequeue/traffic/sources/on_off.hpp"

// Each source model as a rate that changes in steps. A process has:
//   State                     what one copy must remember
//   start(feed, copy)         a copy's steady state at time 0
//   step(state)               its current rate, and until when that holds
//   advance(state)            goes on to the next step
//   spacing()                 how packets are laid out under the rate
//   busiest_per_s()           the most packets and steps that a copy is likely to have in a second

namespace tracequeue {

struct RateStep {
    double pps;
    Time end;
};

enum class Spacing { even, even_from_zero, poisson, stratified };

inline double draw_exponential(Random& random) {
    return boost::random::exponential_distribution<double>()(random);
}

inline Time seconds_after(Time start, double seconds) {
    return std::min(start + from_seconds(seconds), longest_time);
}

class SteadyProcess {
public:
    struct State {};

    SteadyProcess(double pps, Spacing spacing) : pps_(pps), spacing_(spacing) {}

    [[nodiscard]] static State start(const Random& /*feed*/, std::uint32_t /*copy*/) { return {}; }
    [[nodiscard]] RateStep step(const State& /*state*/) const { return {pps_, longest_time}; }
    static void advance(State& /*state*/) {}
    [[nodiscard]] Spacing spacing() const { return spacing_; }
    [[nodiscard]] double busiest_per_s() const { return pps_; }

private:
    double pps_;
    Spacing spacing_;
};

class MmppProcess {
public:
    struct State {
        Random random;
        std::size_t phase;
        Time end;
    };

    explicit MmppProcess(MmppSource source) : source_(std::move(source)) {}

    [[nodiscard]] State start(const Random& feed, std::uint32_t copy) const {
        State state{feed.fork("periods").fork(copy), 0, {}};
        double within_cycle = state.random.uniform() * source_.cycle_s();
        while (state.phase + 1 < source_.leave_per_s.size() && within_cycle >= mean_stay(state)) {
            within_cycle -= mean_stay(state);
            ++state.phase;
        }
        stay(state);
        return state;
    }

    [[nodiscard]] RateStep step(const State& state) const {
        return {source_.rates_pps[state.phase], state.end};
    }

    void advance(State& state) const {
        state.phase = (state.phase + 1) % source_.rates_pps.size();
        stay(state);
    }

    [[nodiscard]] static Spacing spacing() { return Spacing::poisson; }

    [[nodiscard]] double busiest_per_s() const {
        return std::ranges::max(source_.rates_pps) + 2 / source_.cycle_s();
    }

private:
    [[nodiscard]] double mean_stay(const State& state) const { return 1 / source_.leave_per_s[state.phase]; }

    void stay(State& state) const {
        state.end = seconds_after(state.end, mean_stay(state) * draw_exponential(state.random));
    }

    MmppSource source_;
};

class OnOffProcess {
public:
    using State = OnOffPeriods;

    explicit OnOffProcess(const OnOffSource& source) : source_(source) {}

    [[nodiscard]] State start(const Random& feed, std::uint32_t copy) const { return {source_, feed, copy}; }

    [[nodiscard]] RateStep step(const State& state) const {
        return {state.is_on() ? source_.peak_pps : 0, state.end()};
    }

    void advance(State& state) const { state.advance(source_); }
    [[nodiscard]] static Spacing spacing() { return Spacing::even; }

    [[nodiscard]] double busiest_per_s() const {
        return source_.peak_pps + 2 / (source_.on.mean_s + source_.off.mean_s);
    }

private:
    OnOffSource source_;
};

/// The packets of n running sessions are one Poisson process of n times the rate.
class SessionsProcess {
public:
    struct State {
        Random random;
        Time next_start;
        std::priority_queue<Time, std::vector<Time>, std::greater<>> ends;
    };

    explicit SessionsProcess(const SessionsSource& source)
        : source_(source), duration_{Period::Kind::pareto, source.mean_duration_s(), source.shape()} {}

    [[nodiscard]] State start(const Random& feed, std::uint32_t copy) const {
        State state{feed.fork("periods").fork(copy), {}, {}};
        const boost::random::poisson_distribution<std::int64_t> running(source_.mean_sessions());
        for (std::int64_t left = running(state.random); left > 0; --left) {
            state.ends.push(from_seconds(draw_rest_of_period(duration_, state.random)));
        }
        await_session(state);
        return state;
    }

    [[nodiscard]] RateStep step(const State& state) const {
        return {static_cast<double>(state.ends.size()) * source_.rate_pps,
                state.ends.empty() ? state.next_start : std::min(state.next_start, state.ends.top())};
    }

    void advance(State& state) const {
        if (!state.ends.empty() && state.ends.top() <= state.next_start) {
            state.ends.pop();
        } else {
            state.ends.push(seconds_after(state.next_start, draw_period(duration_, state.random)));
            await_session(state);
        }
    }

    [[nodiscard]] static Spacing spacing() { return Spacing::poisson; }

    [[nodiscard]] double busiest_per_s() const {
        return (source_.mean_sessions() + 1) * source_.rate_pps + 2 * source_.sessions_per_s;
    }

private:
    void await_session(State& state) const {
        state.next_start =
            seconds_after(state.next_start, draw_exponential(state.random) / source_.sessions_per_s);
    }

    SessionsSource source_;
    Period duration_;
};

/// After `length`, the noise begins again.
class FgnProcess {
public:
    struct State {
        std::vector<float> noise;
        std::size_t bin;
    };

    explicit FgnProcess(const FgnSource& source) : source_(source), noise_(source.hurst, source.bins()) {}

    [[nodiscard]] State start(const Random& feed, std::uint32_t copy) const {
        Random random = feed.fork("periods").fork(copy);
        const std::vector<double> sample = noise_.sample(random);
        State state{std::vector<float>(sample.size()), 0};
        std::ranges::transform(sample, state.noise.begin(), [](double x) { return static_cast<float>(x); });
        return state;
    }

    [[nodiscard]] RateStep step(const State& state) const {
        const double noise = state.noise[state.bin % state.noise.size()];
        return {std::max(0.0, source_.rate_pps + source_.deviation_pps * noise),
                std::min(source_.bin * static_cast<Time::rep>(state.bin + 1), longest_time)};
    }

    static void advance(State& state) { ++state.bin; }
    [[nodiscard]] static Spacing spacing() { return Spacing::even; }

    [[nodiscard]] double busiest_per_s() const {
        return source_.rate_pps + source_.deviation_pps + 1 / to_seconds(source_.bin);
    }

private:
    FgnSource source_;
    FractionalNoise noise_;
};

inline SteadyProcess process_of(const CbrSource& source) {
    return {source.rate_pps, source.random_phase ? Spacing::even : Spacing::even_from_zero};
}

inline SteadyProcess process_of(const PoissonSource& source) {
    return {source.rate_pps, Spacing::poisson};
}

inline SteadyProcess process_of(const ProbeSource& source) {
    constexpr std::array by_sampling{Spacing::poisson, Spacing::stratified, Spacing::even};
    return {source.rate_pps, by_sampling[static_cast<std::size_t>(source.sampling)]};
}

inline MmppProcess process_of(const MmppSource& source) {
    return MmppProcess(source);
}

inline OnOffProcess process_of(const OnOffSource& source) {
    return OnOffProcess(source);
}

inline SessionsProcess process_of(const SessionsSource& source) {
    return SessionsProcess(source);
}

inline FgnProcess process_of(const FgnSource& source) {
    return FgnProcess(source);
}

}  // namespace tracequeue
