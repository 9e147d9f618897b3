#include "tracequeue/analysis/backlog/large_deviations.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numbers>

#include "tracequeue/analysis/backlog/saddle_path.hpp"
#include "tracequeue/core/parallel.hpp"

namespace tracequeue {
namespace {

struct Candidate {
    double served_bytes = 0;
    std::vector<Saddle> path;
};

Candidate candidate_for(const Mix& mix, Time length, double link) {
    std::vector<WindowDistribution> distributions;
    distributions.reserve(mix.shares.size());
    std::vector<WindowShare> windows;
    for (const Share& share : mix.shares) {
        windows.push_back({&distributions.emplace_back(share.windows->distribution(length)), share.copies});
    }
    return {link * to_ns(length), saddle_path(windows, link * to_ns(length))};
}

std::vector<Candidate> candidates_for(const Mix& mix, double link) {
    const double step_ns = std::max(1.0, mix.largest_packet() / link);
    const std::vector<std::size_t> multiples = searched_multiples(to_ns(mix.longest_period()) / step_ns);
    std::vector<Candidate> candidates;
    // Once no window over a whole doubling of the length can fill the link, none of a greater length can.
    constexpr std::size_t lengths_in_a_doubling = 4;
    std::atomic<std::size_t> hopeless{0};
    parallel_then_in_order(multiples.size(), [&](std::size_t index) {
        const Time length = from_ns(static_cast<double>(multiples[index]) * step_ns);
        Candidate candidate =
            hopeless < lengths_in_a_doubling ? candidate_for(mix, length, link) : Candidate{};
        return [&, candidate = std::move(candidate)] {
            if (candidate.path.empty() || hopeless >= lengths_in_a_doubling) {
                ++hopeless;
            } else {
                hopeless = 0;
                candidates.push_back(candidate);
            }
        };
    });
    return candidates;
}

}  // namespace

std::vector<std::size_t> searched_multiples(double most) {
    std::vector<std::size_t> multiples{1};
    while (static_cast<double>(multiples.back()) < most) {
        multiples.push_back(multiples.back() + std::max<std::size_t>(1, multiples.back() / 4));
    }
    return multiples;
}

BacklogModel large_deviations_backlog(const Mix& mix, double link_bytes_per_ns) {
    const std::vector<Candidate> candidates = candidates_for(mix, link_bytes_per_ns);
    double highest = 0;
    for (const Candidate& candidate : candidates) {
        highest = std::max(highest, candidate.path.back().bytes - candidate.served_bytes);
    }
    BacklogModel model;
    for (const double level : backlog_levels(mix.mean_packet(), highest)) {
        model.tail.points.push_back({level, 0});
    }
    std::vector<double> least_exponents(model.tail.points.size(), 2 * negligible_exponent);
    for (const Candidate& candidate : candidates) {
        std::vector<double> divisors;
        for (const Saddle& saddle : candidate.path) {
            divisors.push_back(saddle.s * std::sqrt(2 * std::numbers::pi * saddle.variance));
        }
        SaddleWalk walk(candidate.path);
        for (std::size_t i = 0; i < least_exponents.size(); ++i) {
            const auto place = walk.to(model.tail.points[i].x + candidate.served_bytes);
            if (place && place->exponent < least_exponents[i]) {
                least_exponents[i] = place->exponent;
                model.tail.points[i].p = std::exp(-place->exponent) / place->between(divisors);
            }
        }
    }
    model.tail.make_monotone(1, BacklogModel::least_probability);
    return model;
}

}  // namespace tracequeue
