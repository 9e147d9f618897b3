#include "tracequeue/markov/session_gaps.hpp"

#include <cmath>

namespace tracequeue {
namespace {

/// For a session that ends at a uniform point of a span in which it would send x packets on average.
struct Ending {
    double sends = 0;  ///< The chance of a packet: 1 - (1 - exp(-x)) / x.
    double slope = 0;  ///< Its derivative.
};

Ending ending_session(double x) {
    if (x > 0.5) {
        const double silent = -std::expm1(-x) / x;
        return {1 - silent, (silent - std::exp(-x)) / x};
    }
    Ending sum;
    double term = 0.5;  // (-x)^(k - 1) / (k + 1)!
    for (int k = 1; k < 18; ++k) {
        sum.sends += term * x;
        sum.slope += term * k;
        term *= -x / (k + 2);
    }
    return sum;
}

/// Mean numbers of sessions over the next t seconds, each of them Poisson. The chance of no packet is
/// exp(-sending); the rates are derivatives by t.
struct Silence {
    double sending = 0;         ///< Old and new sessions that send a packet.
    double silent_running = 0;  ///< Sessions that run now and send none.
    double new_rate = 0;
    double running_rate = 0;
};

Silence silence_of(const SessionsSource& source, double t) {
    const double starts = source.sessions_per_s;
    const double shape = source.shape();
    const double least = source.min_duration_s;
    const double running = source.mean_sessions();
    const double longer = t <= least ? 1 : std::pow(least / t, shape);
    // The paper's nu(A) and nu(B): running sessions that outlast t, and those that end before.
    const double lasting = t <= least ? running - starts * t : starts * t * longer / (shape - 1);
    const double ending = t <= least ? starts * t : running - lasting;

    const double x = source.rate_pps * t;
    const double silent = std::exp(-x);
    const double sends = -std::expm1(-x);
    const Ending last = ending_session(x);
    return {(starts * t + lasting) * sends + ending * last.sends,
            lasting * silent + ending * (1 - last.sends), starts * (sends + x * silent),
            source.rate_pps * (lasting * silent + last.slope * (ending - starts * t * longer))};
}

}  // namespace

SessionGaps::SessionGaps(const FlowModel& flow) {
    if (const auto* source = std::get_if<SessionsSource>(&flow.source)) {
        SessionsSource all = *source;
        all.sessions_per_s *= flow.copies;
        mean_rate_pps_ = all.mean_sessions() * all.rate_pps;
        sessions_ = all;
    } else {
        mean_rate_pps_ = std::get<MmppSource>(flow.source).rates_pps.front() * flow.copies;
    }
}

GapPoint SessionGaps::from_any_moment(double seconds) const {
    if (!sessions_) {
        const double survival = std::exp(-mean_rate_pps_ * seconds);
        return {survival, mean_rate_pps_ * survival};
    }
    const Silence silence = silence_of(*sessions_, seconds);
    const double survival = std::exp(-silence.sending);
    return {survival, survival * (silence.new_rate + silence.running_rate)};
}

GapPoint SessionGaps::after_own_packet(double seconds) const {
    if (!sessions_) {
        return from_any_moment(seconds);
    }
    const Silence silence = silence_of(*sessions_, seconds);
    const double some_running = -std::expm1(-sessions_->mean_sessions());
    const double some_silent = -std::expm1(-silence.silent_running);
    const double scale = std::exp(-silence.sending) / some_running;
    return {scale * some_silent, scale * (silence.new_rate * some_silent + silence.running_rate)};
}

double SessionGaps::fastest_rate() const {
    return mean_rate_pps_ + (sessions_ ? sessions_->rate_pps + sessions_->sessions_per_s : 0);
}

}  // namespace tracequeue
