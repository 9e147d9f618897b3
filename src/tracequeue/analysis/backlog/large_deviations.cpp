#include "tracequeue/analysis/backlog/large_deviations.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "tracequeue/analysis/backlog/saddle_path.hpp"

namespace tracequeue {
namespace {

struct Candidate {
    SaddlePath path;
    std::vector<double> divisors{};  ///< For each saddle point, of its chance.
};

Candidate candidate_for(const Mix& mix, Time length, double link) {
    std::vector<WindowDistribution> distributions;
    distributions.reserve(mix.shares.size());
    std::vector<WindowShare> windows;
    for (const Share& share : mix.shares) {
        windows.push_back({&distributions.emplace_back(share.windows->distribution(length)), share.copies});
    }
    Candidate candidate{saddle_path(windows, link * to_ns(length))};
    for (const Saddle& saddle : candidate.path.points) {
        candidate.divisors.push_back(saddle.s * std::sqrt(2 * std::numbers::pi * saddle.variance));
    }
    return candidate;
}

std::vector<Candidate> candidates_for(const Mix& mix, double link) {
    const double step_ns = std::max(1.0, mix.largest_packet() / link);
    const std::vector<std::size_t> multiples = searched_multiples(to_ns(mix.longest_period()) / step_ns);
    // Once no window over a whole doubling of the length can fill the link, none of a greater length can.
    constexpr int lengths_in_a_doubling = 4;
    return windows_until_hopeless<Candidate>(multiples.size(), lengths_in_a_doubling, [&](std::size_t index) {
        return candidate_for(mix, from_ns(static_cast<double>(multiples[index]) * step_ns), link);
    });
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
    BacklogModel model;
    for (const double level : backlog_levels(mix.mean_packet(), highest_level(candidates))) {
        TailPoint& point = model.tail.points.emplace_back(TailPoint{level, 0});
        double least_exponent = 2 * negligible_exponent;
        for (const Candidate& candidate : candidates) {
            if (const auto place = candidate.path.at(level); place && place->exponent < least_exponent) {
                least_exponent = place->exponent;
                point.p = std::exp(-place->exponent) / place->between(candidate.divisors);
            }
        }
    }
    model.tail.make_monotone(1, BacklogModel::least_probability);
    return model;
}

}  // namespace tracequeue
