#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <variant>
#include <vector>

#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/trace.hpp"

// The parameters of the traffic models. All rates are in packets a second, for one copy.

namespace tracequeue {

/// Evenly spaced packets. Each copy has a random phase, unless `random_phase` is off.
struct CbrSource {
    double rate_pps = 0;
    bool random_phase = true;
};

struct PoissonSource {
    double rate_pps = 0;
};

/// Poisson arrivals whose rate follows a Markov chain. State i lasts 1 / leave_per_s[i] on average, and is
/// followed by state i + 1, the last by the first.
struct MmppSource {
    std::vector<double> rates_pps;
    std::vector<double> leave_per_s;

    /// The mean time to go through all states.
    [[nodiscard]] double cycle_s() const;

    /// The two states of equal length whose interarrival times have this mean rate, squared coefficient of
    /// variation and lag-1 correlation. It needs scv >= 1, and lag1 = 0 or 0 < lag1 < lag1_limit(scv).
    static MmppSource fit(double rate_pps, double scv, double lag1);
    static double lag1_limit(double scv) { return (scv - 1) / (2 * scv); }
};

/// The distribution of an ON or an OFF period.
struct Period {
    enum class Kind { exponential, pareto, constant };

    Kind kind = Kind::exponential;
    double mean_s = 0;
    double shape = 0;  ///< Pareto only; above 1.

    /// The shortest Pareto period.
    [[nodiscard]] double minimum_s() const { return mean_s * (shape - 1) / shape; }
};

inline constexpr std::array<std::string_view, 3> period_names{"exponential", "pareto", "constant"};

/// Evenly spaced packets at the peak rate while ON, and none while OFF.
struct OnOffSource {
    double peak_pps = 0;
    Period on;
    Period off;
    std::optional<Time> ton{};               ///< For traffic aggregation: the equivalent source's ON time.
    std::optional<double> equivalent_off{};  ///< For equivalent ON-OFF: the factor that shortens OFF.

    [[nodiscard]] double share_on() const { return on.mean_s / (on.mean_s + off.mean_s); }
};

/// Iftikhar's model: sessions begin as a Poisson process, last a Pareto time, and send Poisson packets.
struct SessionsSource {
    double sessions_per_s = 0;
    double rate_pps = 0;  ///< Within one session.
    double hurst = 0;
    double min_duration_s = 0;

    [[nodiscard]] double shape() const { return 3 - 2 * hurst; }
    [[nodiscard]] double mean_duration_s() const { return min_duration_s * shape() / (shape() - 1); }
    [[nodiscard]] double mean_sessions() const { return sessions_per_s * mean_duration_s(); }
};

/// A rate that is constant within each bin and fractional Gaussian noise from bin to bin.
struct FgnSource {
    double rate_pps = 0;
    double deviation_pps = 0;
    double hurst = 0;
    Time bin{};
    Time length{};  ///< How much noise to make: the run's duration.

    [[nodiscard]] std::size_t bins() const { return static_cast<std::size_t>(length / bin) + 1; }

    /// The share of bins in which the noise would take the rate below zero. They send nothing.
    [[nodiscard]] double share_below_zero() const;
};

/// Measurement packets: a Poisson process, one at a random point of each interval, or evenly spaced.
struct ProbeSource {
    enum class Sampling { random, stratified, periodic };

    double rate_pps = 0;
    Sampling sampling = Sampling::random;
};

inline constexpr std::array<std::string_view, 3> sampling_names{"random", "stratified", "periodic"};

using SourceModel =
    std::variant<CbrSource, PoissonSource, MmppSource, OnOffSource, SessionsSource, FgnSource, ProbeSource>;

struct FixedSize {
    std::uint32_t bytes = 0;
};

/// In whole bytes, so geometric on 1, 2, ... with exactly this mean.
struct ExponentialSize {
    double mean_bytes = 0;
};

struct UniformSize {
    std::uint32_t min_bytes = 0;
    std::uint32_t max_bytes = 0;
};

/// Rounded to whole bytes and cut off at `max_bytes`. The mean is that before the cut.
struct ParetoSize {
    double mean_bytes = 0;
    double shape = 0;
    std::uint32_t max_bytes = 0;
};

/// A few sizes with their weights, such as IMIX.
struct MixSize {
    std::vector<std::uint32_t> bytes;
    std::vector<double> weights;
};

/// Drawn at random from the packets of a trace.
struct TraceSize {
    std::shared_ptr<const Trace> trace;
};

using SizeModel = std::variant<FixedSize, ExponentialSize, UniformSize, ParetoSize, MixSize, TraceSize>;

/// When packets come, and how large they are. The two are independent.
struct TrafficModel {
    SourceModel source;
    SizeModel size;
};

double mean_pps(const SourceModel& model);

Json describe_source(const SourceModel& model);

/// Whether periods or sizes have no variance, or the rate has a long memory. Averages then settle slowly.
bool has_heavy_tails(const TrafficModel& model);

}  // namespace tracequeue
