#include "tracequeue/engine/hybrid/backlog_draws.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include <boost/random/normal_distribution.hpp>

#include "tracequeue/core/numerics.hpp"

namespace tracequeue {
namespace {

/// For each age, the chance of each step between the tail's points `stride` apart.
std::vector<std::vector<double>> chances_by_age(const BacklogModel& model, std::size_t stride) {
    const std::vector<TailPoint>& points = model.tail.points;
    const std::size_t steps = (points.size() + stride - 2) / stride;
    std::vector<std::vector<double>> chances(std::max<std::size_t>(model.ages.size(), 1),
                                             std::vector<double>(steps));
    for (std::size_t point = 1; point < points.size(); ++point) {
        const double chance = points[point - 1].p - points[point].p;
        double all = 0;
        for (const BacklogModel::Age& age : model.ages) {
            all += age.weights[point];
        }
        if (all == 0) {
            chances.front()[(point - 1) / stride] += chance;
        }
        for (std::size_t age = 0; all > 0 && age < model.ages.size(); ++age) {
            chances[age][(point - 1) / stride] += chance * model.ages[age].weights[point] / all;
        }
    }
    return chances;
}

}  // namespace

BacklogDraws::BacklogDraws(const BacklogModel& model, double noise) : noise_(noise) {
    // Steps of 3% keep the table in the cache.
    constexpr std::size_t stride = 3;
    const std::vector<TailPoint>& points = model.tail.points;
    const double busy = points.empty() ? 0 : points.front().p - points.back().p;
    add_kind(0, {0, 0}, {1 - busy});
    if (busy > 0) {
        std::vector<double> levels;
        for (std::size_t point = 0; point + 1 < points.size(); point += stride) {
            levels.push_back(points[point].x);
        }
        levels.push_back(points.back().x);
        const std::vector<std::vector<double>> chances = chances_by_age(model, stride);
        for (std::size_t age = 0; age < chances.size(); ++age) {
            add_kind(model.ages.empty() ? 0 : model.ages[age].age_ns, levels, chances[age]);
        }
    }
    // Whatever rounding left over counts as idle.
    cells_.push_back({2, 0, 0, 0});
    std::uint32_t cell = 0;
    for (std::size_t entry = 0; entry <= guide_size; ++entry) {
        while (cells_[cell].end_rank <= static_cast<double>(entry) / guide_size) {
            ++cell;
        }
        guide_.push_back(cell);
    }
}

void BacklogDraws::add_kind(double age_ns, const std::vector<double>& levels,
                            const std::vector<double>& chances) {
    constexpr double least_chance = 1e-14;
    Kind kind{age_ns, cells_.empty() ? 0 : cells_.back().end_rank};
    double sum = 0;
    double squares = 0;
    for (std::size_t step = 0; step < chances.size(); ++step) {
        if (const double chance = chances[step]; chance > least_chance) {
            kind.chance += chance;
            cells_.push_back({kind.first_rank + kind.chance, static_cast<float>(levels[step + 1]),
                              static_cast<float>((levels[step + 1] - levels[step]) / chance),
                              static_cast<std::uint32_t>(kinds_.size())});
            sum += chance * levels[step + 1];
            squares += chance * levels[step + 1] * levels[step + 1];
        }
    }
    if (kind.chance > 0) {
        kind.variance = std::max(1.0, squares / kind.chance - std::pow(sum / kind.chance, 2));
    }
    kinds_.push_back(kind);
}

BacklogDraws::Draw BacklogDraws::correlated(const Draw& last, double gap_ns, Random& random) const {
    // The level moves as a Gaussian process would: by the packets' noise, and across its whole range in
    // a lifetime. Any correlation leaves the distribution as it is.
    const Kind& kind = kinds_[last.kind];
    const double lived = gap_ns / kind.age_ns;
    const double correlation = std::exp(-(noise_ * gap_ns / kind.variance + lived * lived) / 2);
    constexpr double margin = 1e-9;
    const double share = std::clamp((last.rank - kind.first_rank) / kind.chance, margin, 1 - margin);
    const double was = normal_quantile(share);
    const double step = boost::random::normal_distribution<double>()(random);
    const double is = correlation * was + std::sqrt(1 - correlation * correlation) * step;
    Draw next = at(kind.first_rank + kind.chance * std::erfc(-is / std::numbers::sqrt2) / 2);
    next.age_ns = last.age_ns;
    return next;
}

}  // namespace tracequeue
