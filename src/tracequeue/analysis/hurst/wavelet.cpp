#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "tracequeue/analysis/burstiness.hpp"
#include "tracequeue/analysis/hurst/estimators.hpp"
#include "tracequeue/analysis/hurst/line_fit.hpp"
#include "tracequeue/core/numerics.hpp"

namespace tracequeue {
namespace {

using Octave = LogScaleDiagram::Octave;

/// Daubechies's filter with three vanishing moments, which is blind to a quadratic trend.
constexpr std::array low_pass{0.33267055295008263,  0.8068915093110925,   0.45987750211849154,
                              -0.13501102001025458, -0.08544127388202666, 0.035226291885709536};

constexpr std::size_t fewest_coefficients = 4;
constexpr std::size_t fewest_octaves = 3;

/// Replaces `smooth` by its next coarser approximation, and returns the mean square of the details.
/// Coefficients that would reach past an end are left out.
double halve(std::vector<double>& smooth) {
    const std::size_t count = (smooth.size() - low_pass.size()) / 2 + 1;
    double energy = 0;
    for (std::size_t k = 0; k < count; ++k) {
        double coarse = 0;
        double detail = 0;
        for (std::size_t tap = 0; tap < low_pass.size(); ++tap) {
            coarse += low_pass[tap] * smooth[2 * k + tap];
            detail += (tap % 2 == 0 ? 1 : -1) * low_pass[low_pass.size() - 1 - tap] * smooth[2 * k + tap];
        }
        smooth[k] = coarse;
        energy += detail * detail;
    }
    smooth.resize(count);
    return energy / static_cast<double>(count);
}

std::vector<Octave> octaves_of(std::span<const double> series) {
    using std::numbers::ln2;
    const Moments moments = moments_of(series);
    std::vector<double> smooth(series.size());
    std::ranges::transform(series, smooth.begin(), [&](double value) { return value - moments.mean; });
    std::vector<Octave> octaves;
    for (int number = 1; smooth.size() >= low_pass.size() + 2 * (fewest_coefficients - 1); ++number) {
        // An octave with nothing but rounding in it has no logarithm to speak of.
        if (const double energy = halve(smooth); energy > 1e-20 * moments.variance) {
            const double half = static_cast<double>(smooth.size()) / 2;
            octaves.push_back({number, smooth.size(),
                               std::log2(energy) - digamma(half) / ln2 + std::log2(half),
                               trigamma(half) / (ln2 * ln2)});
        }
    }
    return octaves;
}

LineFit line_through(std::span<const Octave> octaves) {
    std::vector<WeightedPoint> points;
    for (const Octave& octave : octaves) {
        points.push_back({static_cast<double>(octave.number), octave.log2_energy, 1 / octave.variance});
    }
    return LineFit::through(points);
}

/// Points that scatter more than Gaussian coefficients would widen the interval in proportion.
HurstValue hurst_of(std::span<const Octave> octaves) {
    const LineFit line = line_through(octaves);
    const double scatter = std::max(1.0, line.misfit / static_cast<double>(octaves.size() - 2));
    return HurstValue::around((line.slope + 1) / 2, std::sqrt(line.slope_variance * scatter) / 2);
}

/// The coarse octaves that lie on a line. A finer one is left out only where that lowers the misfit by more
/// than chance would. A test of the whole line would let one stray coarse octave throw out all good ones.
std::span<const Octave> aligned(std::span<const Octave> octaves, std::size_t length) {
    constexpr double chi_squared_at_one_percent = 6.635;
    // Bins are not the wavelet's own scaling functions, which bends the finest octaves by about 4^-j. From
    // a quarter of all octaves on, that is small against the statistical error.
    const long finest = std::lround(std::log2(static_cast<double>(length)) / 4);
    while (octaves.size() > fewest_octaves && octaves.front().number < finest) {
        octaves = octaves.subspan(1);
    }
    const auto cost = [](std::span<const Octave> run) {
        return line_through(run).misfit - chi_squared_at_one_percent * static_cast<double>(run.size());
    };
    std::span<const Octave> best = octaves;
    for (; octaves.size() >= fewest_octaves; octaves = octaves.subspan(1)) {
        best = cost(octaves) < cost(best) ? octaves : best;
    }
    return best;
}

}  // namespace

LogScaleDiagram LogScaleDiagram::of(std::span<const double> series) {
    LogScaleDiagram diagram{octaves_of(series), 0, {}};
    for (const Octave& octave : diagram.octaves) {
        diagram.estimate.points.push_back({std::exp2(octave.number), std::exp2(octave.log2_energy)});
    }
    if (diagram.octaves.size() < fewest_octaves) {
        diagram.estimate.reason = "the series varies in fewer than three octaves";
        return diagram;
    }
    const std::span<const Octave> chosen = aligned(diagram.octaves, series.size());
    diagram.first_octave = chosen.front().number;
    diagram.estimate.value = hurst_of(chosen);
    const LineFit line = line_through(chosen);
    for (const Octave& octave : chosen) {
        diagram.estimate.fit.push_back({std::exp2(octave.number), std::exp2(line.at(octave.number))});
    }
    return diagram;
}

std::optional<HurstValue> LogScaleDiagram::over_last(std::size_t count) const {
    return octaves.size() < count ? std::nullopt : std::optional(hurst_of(std::span(octaves).last(count)));
}

}  // namespace tracequeue
