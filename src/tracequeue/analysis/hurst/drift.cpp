#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/analysis/hurst/estimators.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_terms = 4;

/// Long memory has slow swings of its own, so a further term must explain this share of what the earlier ones
/// did.
constexpr double least_further_share = 0.1;

struct Explained {
    Drift drift;
    double squares = 0;
    double terms = 0;

    [[nodiscard]] double merit() const { return squares * std::pow(1 - least_further_share, terms); }
};

void subtract_mean(std::span<double> values) {
    const double mean = std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
    for (double& value : values) {
        value -= mean;
    }
}

/// Legendre's polynomials are orthogonal, so each is fitted on its own.
double legendre(std::size_t degree, double x) {
    const double square = x * x;
    switch (degree) {
        case 1:
            return x;
        case 2:
            return 3 * square - 1;
        case 3:
            return (5 * square - 3) * x;
        default:
            return (35 * square - 30) * square + 3;
    }
}

Explained trend_in(std::vector<double> rest) {
    const double step = 2 / static_cast<double>(rest.size());
    const auto shape = [&](std::size_t degree, std::size_t i) {
        return legendre(degree, (static_cast<double>(i) + 0.5) * step - 1);
    };
    Explained trend;
    for (std::size_t degree = 1; degree <= most_terms; ++degree) {
        double product = 0;
        double norm = 0;
        for (std::size_t i = 0; i < rest.size(); ++i) {
            product += shape(degree, i) * rest[i];
            norm += shape(degree, i) * shape(degree, i);
        }
        for (std::size_t i = 0; i < rest.size(); ++i) {
            rest[i] -= product / norm * shape(degree, i);
        }
        const double squares = product * product / norm;
        trend.terms += squares > least_further_share * trend.squares ? 1 : 0;
        trend.squares += squares;
    }
    trend.drift = {"a trend", std::move(rest)};
    return trend;
}

struct Shift {
    std::size_t at = 0;
    double squares = 0;
};

/// The place that best parts a stretch of mean zero into two levels.
Shift best_shift(std::span<const double> values, std::size_t from, std::size_t until) {
    Shift best;
    double sum = 0;
    for (std::size_t at = from + 1; at < until; ++at) {
        sum += values[at - 1];
        const double squares =
            sum * sum * (1 / static_cast<double>(at - from) + 1 / static_cast<double>(until - at));
        best = squares > best.squares ? Shift{at, squares} : best;
    }
    return best;
}

Explained shifts_in(std::vector<double> rest) {
    Explained shifts;
    std::vector<std::size_t> edges{0, rest.size()};
    while (edges.size() - 2 < most_terms) {
        Shift best;
        for (std::size_t i = 1; i < edges.size(); ++i) {
            best = std::ranges::max(best, best_shift(rest, edges[i - 1], edges[i]), {}, &Shift::squares);
        }
        if (best.squares <= least_further_share * shifts.squares) {
            break;
        }
        const auto edge = edges.insert(std::ranges::lower_bound(edges, best.at), best.at);
        subtract_mean(std::span(rest).subspan(edge[-1], edge[0] - edge[-1]));
        subtract_mean(std::span(rest).subspan(edge[0], edge[1] - edge[0]));
        shifts.squares += best.squares;
        shifts.terms += 1;
    }
    std::vector<std::string> places;
    for (std::size_t i = 1; i + 1 < edges.size(); ++i) {
        places.push_back(
            fmt::format("{:.0f}%", 100 * static_cast<double>(edges[i]) / static_cast<double>(rest.size())));
    }
    places.erase(std::unique(places.begin(), places.end()), places.end());
    shifts.drift = {fmt::format("a level shift at {} of the length", join(places, " and ")), std::move(rest)};
    return shifts;
}

}  // namespace

Drift likeliest_drift(std::span<const double> series) {
    std::vector<double> centred(series.begin(), series.end());
    subtract_mean(centred);
    Explained trend = trend_in(centred);
    Explained shifts = shifts_in(std::move(centred));
    return std::move(shifts.merit() > trend.merit() ? shifts.drift : trend.drift);
}

}  // namespace tracequeue
