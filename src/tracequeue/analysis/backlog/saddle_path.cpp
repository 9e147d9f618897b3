#include "tracequeue/analysis/backlog/saddle_path.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>

#include "tracequeue/analysis/windows/log_mgf.hpp"
#include "tracequeue/core/numerics.hpp"

namespace tracequeue {
namespace {

Saddle saddle_at(const std::vector<WindowShare>& shares, double s) {
    Saddle saddle{s};
    for (const WindowShare& share : shares) {
        const Cumulants one = cumulants(*share.distribution, s);
        saddle.bytes += share.copies * one.mean;
        saddle.variance += share.copies * one.variance;
        saddle.exponent += share.copies * (s * one.mean - one.log_mgf);
    }
    return saddle;
}

Saddle saddle_for(const std::vector<WindowShare>& shares, double bytes, double first_guess) {
    const auto excess = [&](double s) { return saddle_at(shares, s).bytes - bytes; };
    double low = 0;
    double high = first_guess;
    if (excess(low) >= 0) {
        return saddle_at(shares, low);
    }
    for (; excess(high) < 0; high *= 4) {
        low = high;
    }
    return saddle_at(shares, root_by_interpolation(excess, low, high, 20));
}

}  // namespace

SaddlePath saddle_path(const std::vector<WindowShare>& shares, double served) {
    double most_bytes = 0;
    double widest = 0;
    for (const WindowShare& share : shares) {
        most_bytes += share.copies * share.distribution->bytes.back();
        widest = std::max(widest, share.distribution->bytes.back() - share.distribution->bytes.front());
    }
    const double top = most_bytes - 1e-3 * widest;
    if (served >= top || widest == 0) {
        return {served, {}};
    }
    std::vector<Saddle> path{saddle_for(shares, served, 1 / widest)};
    if (path.front().exponent > negligible_exponent) {
        return {served, {}};
    }
    constexpr std::size_t most_points = 400;
    for (double step = 1 / widest;
         path.back().exponent <= negligible_exponent && path.back().bytes < top && path.size() < most_points;
         step *= 2) {
        // A step may move the bytes by about one standard deviation, and change that by half.
        const Saddle last = path.back();
        step = std::min(step, 1 / std::sqrt(last.variance));
        Saddle next = saddle_at(shares, last.s + step);
        for (int tries = 0; tries < 40 && std::abs(std::log(next.variance / last.variance)) > 0.8; ++tries) {
            next = saddle_at(shares, last.s + (step /= 2));
        }
        if (next.bytes <= last.bytes || next.variance <= 0) {
            break;
        }
        path.push_back(next);
    }
    return {served, std::move(path)};
}

double tilted_density(const std::vector<WindowShare>& shares, const Saddle& saddle, double packet) {
    using Complex = std::complex<double>;
    constexpr std::size_t frequencies = 24;
    constexpr double two_pi = 2 * std::numbers::pi;
    const double least_blur = packet / std::sqrt(two_pi);
    const double deviation = std::max(std::sqrt(saddle.variance), least_blur);
    const double blur = std::max(deviation / 6, least_blur);
    const double step = two_pi / (8 * deviation);
    std::array<Complex, frequencies> log_of_sum{};
    for (const WindowShare& share : shares) {
        const WindowDistribution& window = *share.distribution;
        const Cumulants one = cumulants(window, saddle.s);
        std::array<Complex, frequencies> of_one{};
        for (std::size_t i = 0; i < window.bytes.size(); ++i) {
            const Complex turn = std::polar(1.0, step * (window.bytes[i] - one.mean));
            Complex term = window.shares[i] * std::exp(saddle.s * window.bytes[i] - one.log_mgf);
            for (Complex& sum : of_one) {
                sum += term *= turn;
            }
        }
        for (std::size_t k = 0; k < frequencies; ++k) {
            log_of_sum[k] += share.copies * std::log(of_one[k]);
        }
    }
    // The same sum for a normal distribution tells what the smoothing takes away.
    double found = 0.5;
    double normal = 0.5;
    for (std::size_t k = 0; k < frequencies; ++k) {
        const double frequency = step * static_cast<double>(k + 1);
        const double kept = std::exp(-std::pow(frequency * blur, 2) / 2);
        found += kept * std::exp(log_of_sum[k]).real();
        normal += kept * std::exp(-frequency * frequency * saddle.variance / 2);
    }
    return std::max(0.01, found / normal) / (std::sqrt(two_pi) * deviation);
}

std::optional<SaddlePath::Place> SaddlePath::at(double level) const {
    const double bytes = level + served;
    if (points.size() < 2 || points.back().bytes < bytes) {
        return std::nullopt;
    }
    const auto above = std::ranges::lower_bound(points.begin() + 1, points.end(), bytes, {}, &Saddle::bytes);
    const auto before = static_cast<std::size_t>(above - points.begin()) - 1;
    const Saddle& low = points[before];
    const Saddle& high = *above;
    const double width = high.bytes - low.bytes;
    const double share = std::max(0.0, (bytes - low.bytes) / width);
    // A cubic through both points, whose slopes are known: the exponent's derivative is s.
    const double rise = high.exponent - low.exponent;
    const double bend = (1 - share) * (low.s * width - rise) + share * (rise - high.s * width);
    return Place{before, share, low.exponent + share * rise + share * (1 - share) * bend};
}

std::vector<double> backlog_levels(double mean_packet, double highest) {
    std::vector<double> levels{0, mean_packet / 32};
    while (levels.back() < highest) {
        levels.push_back(levels.back() * 1.01);
    }
    return levels;
}

}  // namespace tracequeue
