#include "tracequeue/result/fidelity.hpp"

#include <algorithm>
#include <cmath>

namespace tracequeue {
namespace {

constexpr double fewest_samples_beyond = 20;

Fidelity summary_of(std::vector<Fidelity::Point> points) {
    Fidelity fidelity{std::move(points)};
    for (const Fidelity::Point& point : fidelity.points) {
        fidelity.mean_decades += std::abs(point.decades) / static_cast<double>(fidelity.points.size());
        fidelity.max_decades = std::max(fidelity.max_decades, std::abs(point.decades));
    }
    return fidelity;
}

}  // namespace

Json Fidelity::describe() const {
    Json list = Json::array();
    for (const Point& point : points) {
        list.push(Json::object({{"x", point.x},
                                {"reference", point.reference},
                                {"found", point.found},
                                {"decades", point.decades}}));
    }
    return Json::object({{"mean_decades", mean_decades},
                         {"max_decades", max_decades},
                         {"is_lower_bound", is_lower_bound},
                         {"squared_log_difference", squared_log_difference},
                         {"points", list}});
}

bool resolves(const Distribution& distribution, double x) {
    return distribution.tail.at(x) > 2 * distribution.standard_error.at(x);
}

ReferenceTail::ReferenceTail(Distribution reference, double samples)
    : reference_(std::move(reference)), samples_(samples) {
    for (int half_decades = 1; half_decades <= 8; ++half_decades) {
        const double p = std::pow(10, -0.5 * half_decades);
        const double x = reference_.tail.level_exceeded_with(p);
        if (x > 0 && p * samples >= fewest_samples_beyond && resolves(reference_, x)) {
            levels_.push_back(x);
        }
    }
}

double ReferenceTail::decades_at(double x, double found) const {
    // A tail that has ended counts as half a sample, the least that the reference could have told from none.
    return std::log10((found > 0 ? found : 0.5 / samples_) / reference_.tail.at(x));
}

std::optional<Fidelity> ReferenceTail::measure(const Tail& tail) const {
    if (levels_.empty() || tail.points.empty()) {
        return std::nullopt;
    }
    std::vector<Fidelity::Point> points;
    points.reserve(levels_.size());
    for (const double x : levels_) {
        points.push_back({x, reference_.tail.at(x), tail.at(x), decades_at(x, tail.at(x))});
    }
    Fidelity fidelity = summary_of(std::move(points));
    fidelity.is_lower_bound = fidelity.points.back().found == 0;
    constexpr int even_levels = 60;
    for (int i = 0; i < even_levels; ++i) {
        const double x = levels_.back() * (i + 0.5) / even_levels;
        fidelity.squared_log_difference += std::pow(decades_at(x, tail.at(x)), 2) / even_levels;
    }
    return fidelity;
}

std::optional<Fidelity> ReferenceTail::spread() const {
    if (levels_.empty() || reference_.standard_error.points.empty()) {
        return std::nullopt;
    }
    std::vector<Fidelity::Point> points;
    points.reserve(levels_.size());
    for (const double x : levels_) {
        const double higher = reference_.tail.at(x) + reference_.standard_error.at(x);
        points.push_back({x, reference_.tail.at(x), higher, decades_at(x, higher)});
    }
    return summary_of(std::move(points));
}

Distribution pooled_wait(const std::vector<FlowResult>& flows) {
    if (flows.size() == 1) {
        return flows.front().wait;
    }
    double packets = 0;
    std::vector<double> levels;
    for (const FlowResult& flow : flows) {
        packets += static_cast<double>(flow.delivered);
        if (flow.delivered > 0 && flow.wait.tail.points.empty()) {
            levels.clear();
            packets = 0;
            break;
        }
        std::ranges::transform(flow.wait.tail.points, std::back_inserter(levels), &TailPoint::x);
    }
    std::ranges::sort(levels);
    levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
    // Standard errors are added as they are, since flows in one queue err together.
    const auto mixed = [&](Tail Distribution::*curve) {
        Tail tail;
        for (const double x : levels) {
            tail.points.push_back({x, 0});
            for (const FlowResult& flow : flows) {
                tail.points.back().p +=
                    (flow.wait.*curve).at(x) * static_cast<double>(flow.delivered) / packets;
            }
        }
        return tail;
    };
    Distribution pooled = Distribution::of(mixed(&Distribution::tail));
    if (std::ranges::any_of(
            flows, [](const FlowResult& flow) { return !flow.wait.standard_error.points.empty(); })) {
        pooled.standard_error = mixed(&Distribution::standard_error);
    }
    double waited = 0;
    double delivered = 0;
    for (const FlowResult& flow : flows) {
        waited += flow.wait.mean.value * static_cast<double>(flow.delivered);
        delivered += static_cast<double>(flow.delivered);
    }
    pooled.mean = {delivered > 0 ? waited / delivered : 0};
    return pooled;
}

double packets_in(const Scenario& scenario) {
    double per_second = 0;
    for (const Flow& flow : scenario.flows) {
        per_second += flow.packets_per_second();
    }
    return per_second * to_seconds(scenario.measured_time()) * scenario.replications;
}

}  // namespace tracequeue
