#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/analysis/hurst/estimators.hpp"
#include "tracequeue/analysis/hurst/fourier.hpp"
#include "tracequeue/analysis/hurst/line_fit.hpp"
#include "tracequeue/core/numerics.hpp"

namespace tracequeue {
namespace {

/// Neighbouring frequencies, whose mean power stands for them all.
struct Band {
    double frequency = 0;  ///< Cycles a bin.
    double count = 0;
    double power = 0;
};

/// Each band is wider than a single frequency only where that is under `width` of the frequency itself.
std::vector<Band> bands_of(std::span<const double> powers, std::size_t length, double width) {
    std::vector<Band> bands;
    for (std::size_t first = 0; first < powers.size();) {
        const auto band = powers.subspan(
            first, std::clamp<std::size_t>(static_cast<std::size_t>(width * static_cast<double>(first)), 1,
                                           powers.size() - first));
        const auto count = static_cast<double>(band.size());
        bands.push_back({(static_cast<double>(first) + (count + 1) / 2) / static_cast<double>(length), count,
                         std::reduce(band.begin(), band.end()) / count});
        first += band.size();
    }
    return bands;
}

/// The sum over all aliases |f + k|^(-2H - 1), with the far ones by the Euler-Maclaurin formula.
double log_fgn_spectrum(double frequency, double hurst) {
    const double exponent = 2 * hurst + 1;
    double sum = 0;
    for (const double nearest : {frequency, 1 - frequency}) {
        const double far = nearest + 3;
        sum += std::pow(nearest, -exponent) + std::pow(nearest + 1, -exponent) +
               std::pow(nearest + 2, -exponent) +
               std::pow(far, -exponent) * (far / (exponent - 1) + 0.5 + exponent / (12 * far));
    }
    const double sine = std::sin(std::numbers::pi * frequency);
    return std::log(sine * sine * sum);
}

double log_power_law(double frequency, double hurst) {
    return (1 - 2 * hurst) * std::log(frequency);
}

struct Model {
    double (*log_spectrum)(double frequency, double hurst);
    double lowest;
    double highest;
};

/// Whittle's negative log-likelihood for each frequency, at the scale of the spectrum that fits best.
struct Likelihood {
    double scale = 0;
    double cost = 0;

    Likelihood(const std::vector<Band>& bands, const Model& model, double hurst) {
        double count = 0;
        for (const Band& band : bands) {
            const double log_spectrum = model.log_spectrum(band.frequency, hurst);
            scale += band.count * band.power * std::exp(-log_spectrum);
            cost += band.count * log_spectrum;
            count += band.count;
        }
        scale /= count;
        cost = cost / count + std::log(scale);
    }
};

/// From Fisher's information, with the scale as a nuisance parameter: that of a regression on the score.
double standard_error(const std::vector<Band>& bands, const Model& model, double hurst) {
    constexpr double step = 1e-4;
    std::vector<WeightedPoint> scores;
    scores.reserve(bands.size());
    for (const Band& band : bands) {
        const double rise = model.log_spectrum(band.frequency, hurst + step) -
                            model.log_spectrum(band.frequency, hurst - step);
        scores.push_back({rise / (2 * step), 0, band.count});
    }
    return std::sqrt(LineFit::through(scores).slope_variance);
}

HurstEstimate fit(std::span<const double> powers, std::size_t length, const Model& model) {
    // Bands of 1% move H by under 1e-4, and make the search independent of the series' length.
    const std::vector<Band> bands = bands_of(powers, length, 0.01);
    HurstEstimate estimate;
    for (const Band& band : bands_of(powers, length, 0.1)) {
        if (band.power > 0) {
            estimate.points.push_back({band.frequency, band.power});
        }
    }
    if (estimate.points.empty()) {
        estimate.reason = "the series has no power at these frequencies";
        return estimate;
    }
    const auto cost = [&](double hurst) { return Likelihood(bands, model, hurst).cost; };
    const double hurst = minimum_between(cost, model.lowest, model.highest, 20).at;
    if (constexpr double margin = 1e-3; hurst < model.lowest + margin) {
        estimate.reason = "the best fit lies at H = 0 or below, as for periodic or shaped traffic";
    } else if (hurst > model.highest - margin) {
        estimate.reason = fmt::format(
            "the best fit lies at H = {} or above, as for a trend or for bursts far "
            "longer than a bin",
            model.highest);
    } else {
        estimate.value = HurstValue::around(hurst, standard_error(bands, model, hurst));
        const double scale = Likelihood(bands, model, hurst).scale;
        for (const CurvePoint& point : estimate.points) {
            estimate.fit.push_back({point.x, scale * std::exp(model.log_spectrum(point.x, hurst))});
        }
    }
    return estimate;
}

}  // namespace

Spectrum::Spectrum(std::span<const double> series) : length_(series.size()), powers_(periodogram(series)) {
    // A strictly periodic series leaves only the transform's rounding between its lines.
    const double rounding = 1e-24 * std::reduce(powers_.begin(), powers_.end());
    std::ranges::replace_if(
        powers_, [&](double power) { return power < rounding; }, 0);
}

HurstEstimate Spectrum::whittle() const {
    return fit(powers_, length_, {log_fgn_spectrum, 0.01, 1});
}

HurstEstimate Spectrum::local_whittle(double bandwidth) const {
    const auto count = static_cast<std::size_t>(std::pow(static_cast<double>(length_), bandwidth));
    return fit(std::span(powers_).first(std::min(count, powers_.size())), length_, {log_power_law, 0, 1.5});
}

}  // namespace tracequeue
