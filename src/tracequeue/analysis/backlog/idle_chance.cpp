#include <algorithm>
#include <cmath>
#include <numbers>

#include "tracequeue/analysis/backlog/bytes_before.hpp"
#include "tracequeue/core/numerics.hpp"

namespace tracequeue {
namespace {

using BySpan = BytesBefore::BySpan;
constexpr std::size_t span_count = BytesBefore::spans.size();

/// The Cholesky factor of the spans' covariance, given the bytes in the window.
std::array<BySpan, span_count> factor_of(const BytesBefore::Moments& before) {
    std::array<BySpan, span_count> factor{};
    const double explains = before.window_variance > 0 ? 1 / before.window_variance : 0;
    for (std::size_t k = 0; k < span_count; ++k) {
        for (std::size_t j = 0; j <= k; ++j) {
            const double given_window =
                before.covariance[k][j] - explains * before.with_window[k] * before.with_window[j];
            double rest = given_window;
            for (std::size_t i = 0; i < j; ++i) {
                rest -= factor[k][i] * factor[j][i];
            }
            // Sampled covariances need not be consistent, so every span keeps a little variance of its own.
            factor[k][j] =
                j < k ? rest / factor[j][j]
                      : std::sqrt(std::max({rest, given_window / 20, 1 + before.covariance[k][k] / 1000}));
        }
    }
    return factor;
}

/// For the stretch between each span and the one before, the variance of a Brownian bridge that strays as far
/// at its middle. Bursts make traffic smoother within a stretch than its variance over the whole suggests.
BySpan bridge_variances(const BytesBefore::Moments& before) {
    BySpan variances{};
    for (std::size_t k = 1; k < span_count; ++k) {
        const double whole = 1 + before.covariance[k][k];
        const double per_doubling =
            std::clamp(std::sqrt(whole / (1 + before.covariance[k - 1][k - 1])), 1.0, 3.9);
        variances[k] = whole * std::pow(0.75, std::log2(per_doubling)) * (4 / per_doubling - 1);
    }
    return variances;
}

double chance_not_to_cross(double exponent) {
    return exponent > 20 ? 1 : -std::expm1(-exponent);
}

}  // namespace

// The room that each span leaves counts as normal. Genz's method walks out through the spans, drawing each
// room from its positive part. The ballot theorem covers the first span, and Brownian bridges what lies
// between.
double idle_chance(const BytesBefore::Moments& before, double served, RestOfPeriod rest) {
    constexpr int walks = 32;
    constexpr std::array<int, span_count> lattice{1, 13, 7, 11, 5, 15, 9, 3};
    const std::array<BySpan, span_count> factor = factor_of(before);
    const BySpan bridges = bridge_variances(before);
    std::size_t last = span_count - 1;
    while (last > 0 && BytesBefore::spans[last] > rest.span / 2) {
        --last;
    }
    const double beyond = 2 * rest.room / (1 + before.covariance[last][last]) /
                          std::max(1.0, rest.span / BytesBefore::spans[last] - 1);
    double sum = 0;
    for (int walk = 0; walk < walks; ++walk) {
        BySpan normals{};
        double chance = 1;
        double last_room = 0;
        for (std::size_t k = 0; k <= last && chance > 0; ++k) {
            double room = served * BytesBefore::spans[k] - before.mean[k];
            for (std::size_t j = 0; j < k; ++j) {
                room += factor[k][j] * normals[j];
            }
            const double margin = room / factor[k][k];
            const double positive = margin > 6 ? 1 : std::erfc(-margin / std::numbers::sqrt2) / 2;
            const double share = ((walk * lattice[k] + static_cast<int>(5 * k)) % walks + 0.5) / walks;
            normals[k] = -normal_quantile(std::max(share * positive, 1e-100));
            room = std::max(0.0, room + factor[k][k] * normals[k]);
            chance *= positive * (k == 0 ? room / (served * BytesBefore::spans[0])
                                         : chance_not_to_cross(2 * last_room * room / bridges[k]));
            last_room = room;
        }
        sum += chance * chance_not_to_cross(beyond * last_room);
    }
    return std::clamp(sum / walks, 1e-30, 1.0);
}

}  // namespace tracequeue
