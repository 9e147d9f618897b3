#include "tracequeue/markov/source_fit.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/analysis/burstiness.hpp"
#include "tracequeue/analysis/time_scales.hpp"
#include "tracequeue/core/numerics.hpp"
#include "tracequeue/core/parallel.hpp"

namespace tracequeue {
namespace {

using FitWindows = std::vector<SourceFit::Window>;

// A scenario refuses periods under 10 ns and tens of millions of running sessions.
constexpr double shortest_period_s = 1e-7;
constexpr double most_running_sessions = 1e5;

/// Evenly spaced packets have no dispersion, and an error in decades needs some.
constexpr double least_idc = 0.01;

/// Scans first, since a trace's dispersion can have several knees, and then refines the best point.
Minimum minimise(const RealFunction& cost, double low, double high, int steps) {
    const double step = (high - low) / steps;
    Minimum best{low, cost(low)};
    for (int i = 1; i <= steps; ++i) {
        if (const double value = cost(low + i * step); value < best.value) {
            best = {low + i * step, value};
        }
    }
    const Minimum refined =
        minimum_between(cost, std::max(low, best.at - step), std::min(high, best.at + step), 16);
    return refined.value < best.value ? refined : best;
}

/// Both models have IDC(t) = 1 + a * shape(t). This finds a >= `least`, by weighted least squares in log IDC.
Minimum best_amplitude(const FitWindows& windows, const RealFunction& shape, double least) {
    std::vector<double> shapes;
    double most = 2 * least;
    for (const SourceFit::Window& window : windows) {
        most = std::max(most, window.trace_idc / shapes.emplace_back(shape(window.seconds)));
    }
    const auto cost = [&](double log_amplitude) {
        const double amplitude = std::exp(log_amplitude);
        double sum = 0;
        for (std::size_t i = 0; i < windows.size(); ++i) {
            const double error = std::log((1 + windows[i].size_idc + amplitude * shapes[i]) /
                                          std::max(windows[i].trace_idc, least_idc));
            sum += windows[i].weight * error * error;
        }
        return sum;
    };
    const Minimum best = minimise(cost, std::log(least), std::log(most), 4);
    return {std::exp(best.at), best.value};
}

/// The share of its final excess dispersion that an MMPP-2 shows in x of its correlation times.
double mmpp_growth(double x) {
    return x < 1e-4 ? x / 2 * (1 - x / 3) : 1 + std::expm1(-x) / x;
}

/// (IDC - 1) / rate of a session source: 2 / t times the integral of (t - u) P(a session's rest > u).
double session_growth(double t, double least, double shape) {
    const double mean = least * shape / (shape - 1);
    const double early = std::min(t, least);
    double integral =
        t * early - early * early / 2 - (t * early * early / 2 - early * early * early / 3) / mean;
    if (t > least) {
        const double log_ratio = std::log(t / least);
        integral += least / shape *
                    (t * std::expm1((2 - shape) * log_ratio) / (2 - shape) -
                     least * std::expm1((3 - shape) * log_ratio) / (3 - shape));
    }
    return 2 * integral / t;
}

/// The first three cumulants of what a window holds.
struct WindowCumulants {
    double mean = 0;
    double variance = 0;
    double third = 0;
};

WindowCumulants window_cumulants(const Trace& trace, Time window, Counted counted) {
    const Time::rep windows = trace.span() / window;
    const double unit = counted == Counted::bytes ? trace.mean_packet() : 1;
    const auto count = static_cast<std::size_t>(windows);
    const std::vector<double> amounts = counted == Counted::bytes
                                            ? bytes_in_bins(trace, Time::zero(), window, count)
                                            : packets_in_bins(trace, window, count);
    const Moments moments = moments_of(amounts);
    double cubes = 0;
    for (const double amount : amounts) {
        cubes += (amount - moments.mean) * (amount - moments.mean) * (amount - moments.mean);
    }
    return {moments.mean / unit, moments.variance / unit / unit,
            cubes / static_cast<double>(windows) / std::pow(unit, 3)};
}

double trace_dispersion(const Trace& trace, Time window, Counted counted) {
    if (counted == Counted::packets) {
        return count_dispersion(trace, window).value_or(1);
    }
    const WindowCumulants bytes = window_cumulants(trace, window, counted);
    return bytes.mean > 0 ? bytes.variance / bytes.mean : 0;
}

/// The third cumulant of the modulated rate's integral over a window: that of the amounts, less what Poisson
/// arrivals and exponential sizes add.
double third_cumulant_of_rate(const Trace& trace, Time window, Counted counted) {
    const auto [mean, variance, third] = window_cumulants(trace, window, counted);
    return counted == Counted::packets ? third - 3 * variance + 2 * mean : third - 6 * variance + 6 * mean;
}

/// A number as TOML and the unit parsers both read it.
std::string fitted_number(double value) {
    const int decimals = value > 0 ? std::max(0, 4 - static_cast<int>(std::floor(std::log10(value)))) : 0;
    return fmt::format("{:.{}f}", value, decimals);
}

}  // namespace

double model_dispersion(const MmppSource& source, double seconds) {
    const double turnover = source.leave_per_s[0] + source.leave_per_s[1];
    const double spread = source.rates_pps[1] - source.rates_pps[0];
    const double variance =
        spread * spread * source.leave_per_s[0] * source.leave_per_s[1] / (turnover * turnover);
    return 1 + 2 * variance / (SourceModel(source).mean_pps * turnover) * mmpp_growth(turnover * seconds);
}

double model_dispersion(const SessionsSource& source, double seconds) {
    return 1 + source.rate_pps * session_growth(seconds, source.min_duration_s, source.shape());
}

std::string SourceFit::scenario_text() const {
    if (const auto* mmpp = std::get_if<MmppSource>(&source)) {
        return fmt::format(R"(source = {{ kind = "mmpp", rates = ["{}pps", "{}pps"], leave = [{}, {}] }})",
                           fitted_number(mmpp->rates_pps[0]), fitted_number(mmpp->rates_pps[1]),
                           fitted_number(mmpp->leave_per_s[0]), fitted_number(mmpp->leave_per_s[1]));
    }
    const auto& sessions = std::get<SessionsSource>(source);
    return fmt::format(
        R"(source = {{ kind = "sessions", sessions_per_s = {}, rate = "{}pps", hurst = {}, min_duration = "{:.0f}ns" }})",
        fitted_number(sessions.sessions_per_s), fitted_number(sessions.rate_pps),
        fitted_number(sessions.hurst), sessions.min_duration_s * ns_per_second);
}

Json SourceFit::describe() const {
    Json curve = Json::array();
    for (const Window& window : windows) {
        curve.push(Json::object(
            {{"t_s", window.seconds}, {"trace", window.trace_idc}, {"model", window.model_idc}}));
    }
    return Json::object(
        {{"source", std::visit([](const auto& kind) { return SourceModel(kind).describe(); }, source)},
         {"scenario_text", scenario_text()},
         {"counted", counted == Counted::bytes ? "bytes" : "packets"},
         {"idc_error",
          Json::object({{"mean_decades", mean_error_decades}, {"max_decades", max_error_decades}})},
         {"idc", curve}});
}

SourceFitter::SourceFitter(const Trace& trace, Counted counted) : trace_(trace), counted_(counted) {
    if (trace.packets() < least_packets || trace.span() <= Time{}) {
        return;
    }
    rate_pps_ = static_cast<double>(trace.packets()) / to_seconds(trace.period());
    std::vector<Time> lengths;
    for (Time window = from_seconds(std::max(1 / rate_pps_, shortest_period_s)); window <= trace.span() / 16;
         window *= 2) {
        lengths.push_back(window);
    }
    windows_.resize(lengths.size());
    parallel_for(lengths.size(), [&](std::size_t i) {
        const Time window = lengths[i];
        // The log of a variance from n windows has a variance of 2 / n at best, and no model is true to 10%.
        const double noise = 2 / static_cast<double>(trace.span() / window) + 0.1 * 0.1;
        windows_[i] = {to_seconds(window), trace_dispersion(trace, window, counted), 1 / noise,
                       counted == Counted::bytes ? 1.0 : 0.0};
    });
}

MmppSource SourceFitter::fit_mmpp() const {
    const auto amplitude_for = [this](double log_time) {
        const double turnover = std::exp(-log_time);
        return best_amplitude(
            windows_, [turnover](double t) { return mmpp_growth(turnover * t); }, 1e-6);
    };
    const double shortest = windows_.front().seconds;
    const double longest = windows_.back().seconds;
    const double log_time =
        minimise([&](double at) { return amplitude_for(at).value; },
                 std::log(std::max(shortest / 4, shortest_period_s)), std::log(longest), 24)
            .at;
    const double turnover = std::exp(-log_time);
    const double variance = amplitude_for(log_time).at * rate_pps_ * turnover / 2;

    // The dispersion leaves open how the time is split between the states. The counts' skewness decides,
    // as far as the low rate stays positive and the trace has room for both states.
    const double window = std::clamp(1 / turnover, shortest, longest);
    const double x = turnover * window;
    const double smoothing = 6 * (x * (1 + std::exp(-x)) + 2 * std::expm1(-x)) / std::pow(x, 3);
    const double skewness = third_cumulant_of_rate(trace_, from_seconds(window), counted_) / smoothing /
                            std::pow(window * std::sqrt(variance), 3);
    const double rarest = std::min(0.5, 1 / (turnover * to_seconds(trace_.span())));
    const double high_share =
        std::min(std::clamp((1 - skewness / std::hypot(2, skewness)) / 2, rarest, 1 - rarest),
                 rate_pps_ * rate_pps_ / (rate_pps_ * rate_pps_ + variance));
    const double odds = high_share / (1 - high_share);
    const double low_rate = rate_pps_ - std::sqrt(variance * odds);
    return {{low_rate > 1e-9 * rate_pps_ ? low_rate : 0, rate_pps_ + std::sqrt(variance / odds)},
            {turnover * high_share, turnover * (1 - high_share)}};
}

SessionsSource fit_sessions(const FitWindows& windows, double rate_pps) {
    const auto rate_for = [&](double hurst, double log_least) {
        const SessionsSource source{1, 1, hurst, std::exp(log_least)};
        // Smooth traffic would otherwise be fitted with a flood of sessions, most of which send nothing.
        const double least_rate = std::max({1 / source.mean_duration_s(), rate_pps / most_running_sessions,
                                            rate_pps * shortest_period_s / source.mean_duration_s()});
        return best_amplitude(
            windows, [&](double t) { return session_growth(t, source.min_duration_s, source.shape()); },
            least_rate);
    };
    const auto least_for = [&](double hurst) {
        return minimise([&](double log_least) { return rate_for(hurst, log_least).value; },
                        std::log(std::max(windows.front().seconds / 10, shortest_period_s)),
                        std::log(windows.back().seconds), 8);
    };
    const double hurst = minimise([&](double at) { return least_for(at).value; }, 0.51, 0.98, 4).at;
    const double log_least = least_for(hurst).at;
    SessionsSource source{1, rate_for(hurst, log_least).at, hurst,
                          to_seconds(from_seconds(std::exp(log_least)))};
    source.sessions_per_s = rate_pps / (source.rate_pps * source.mean_duration_s());
    return source;
}

SourceFit SourceFitter::fit(FitKind kind) const {
    SourceFit fit{kind == FitKind::mmpp ? FlowModel::Source{fit_mmpp()}
                                        : FlowModel::Source{fit_sessions(windows_, rate_pps_)},
                  counted_, windows_};
    for (SourceFit::Window& window : fit.windows) {
        window.model_idc =
            window.size_idc +
            std::visit([&](const auto& source) { return model_dispersion(source, window.seconds); },
                       fit.source);
        const double error = std::abs(std::log10(window.model_idc / std::max(window.trace_idc, least_idc)));
        fit.mean_error_decades += error / static_cast<double>(windows_.size());
        fit.max_error_decades = std::max(fit.max_error_decades, error);
    }
    return fit;
}

}  // namespace tracequeue
