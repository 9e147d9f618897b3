#include "tracequeue/result/fidelity.hpp"

#include <algorithm>
#include <cmath>

namespace tracequeue {

Json Fidelity::describe() const {
    Json list = Json::array();
    double sum = 0;
    for (const Point& point : points) {
        list.push(Json::object({{"x", point.x},
                                {"reference", point.reference},
                                {"found", point.found},
                                {"decades", point.decades},
                                {"level", point.level},
                                {"is_noisy", point.is_noisy}}));
        sum += std::abs(point.decades);
    }
    return Json::object({{"mean_decades", mean_decades},
                         {"max_decades", max_decades},
                         {"levels_left_out", std::uint64_t{levels_left_out()}},
                         {"mean_decades_of_all_levels", sum / static_cast<double>(points.size())},
                         {"is_lower_bound", is_lower_bound},
                         {"squared_log_difference", squared_log_difference},
                         {"points", list}});
}

bool resolves(const Distribution& distribution, double x) {
    return distribution.tail.at(x) > 2 * distribution.standard_error.at(x);
}

ReferenceTail::ReferenceTail(Distribution reference, double samples, int half_decades)
    : reference_(std::move(reference)), samples_(samples) {
    constexpr double fewest_samples_beyond = 20;
    for (int step = 1; step <= half_decades; ++step) {
        const double p = std::pow(10, -0.5 * step);
        if (const double x = reference_.tail.level_exceeded_with(p); x > 0) {
            const double above = reference_.tail.at(x);
            levels_.push_back({.x = x,
                               .reference = above > 0 ? above : p,
                               .level = p,
                               .is_noisy = p * samples < fewest_samples_beyond || !resolves(reference_, x)});
        }
    }
}

double ReferenceTail::decades_between(double found, double reference) const {
    // A tail that has ended counts as half a sample, the least that the reference could have told from none.
    return std::log10((found > 0 ? found : std::min(reference, 0.5 / samples_)) / reference);
}

Fidelity ReferenceTail::summary_of(const std::function<double(const Fidelity::Point&)>& found_at) const {
    Fidelity fidelity{levels_,
                      static_cast<std::size_t>(std::ranges::count_if(levels_, &Fidelity::Point::is_noisy))};
    const auto counted = static_cast<double>(levels_.size() - fidelity.levels_left_out());
    for (Fidelity::Point& point : fidelity.points) {
        point.found = found_at(point);
        point.decades = decades_between(point.found, point.reference);
        if (!point.is_noisy || fidelity.levels_left_out() == 0) {
            fidelity.mean_decades += std::abs(point.decades) / counted;
            fidelity.max_decades = std::max(fidelity.max_decades, std::abs(point.decades));
            fidelity.is_lower_bound = point.found == 0;
        }
    }
    return fidelity;
}

std::optional<Fidelity> ReferenceTail::measure(const Tail& tail) const {
    if (levels_.empty() || tail.points.empty()) {
        return std::nullopt;
    }
    Fidelity fidelity = summary_of([&](const Fidelity::Point& point) { return tail.at(point.x); });
    double last = levels_.front().x;
    for (const Fidelity::Point& point : levels_) {
        last = point.is_noisy ? last : point.x;
    }
    constexpr int even_levels = 60;
    for (int i = 0; i < even_levels; ++i) {
        const double x = last * (i + 0.5) / even_levels;
        fidelity.squared_log_difference +=
            std::pow(decades_between(tail.at(x), reference_.tail.at(x)), 2) / even_levels;
    }
    return fidelity;
}

std::optional<Fidelity> ReferenceTail::spread() const {
    if (levels_.empty() || reference_.standard_error.points.empty()) {
        return std::nullopt;
    }
    return summary_of([&](const Fidelity::Point& point) {
        return point.reference + reference_.standard_error.at(point.x);
    });
}

Distribution pooled_wait(const std::vector<FlowResult>& flows) {
    if (flows.size() == 1) {
        return flows.front().wait;
    }
    double packets = 0;
    double waited = 0;
    std::vector<double> levels;
    for (const FlowResult& flow : flows) {
        packets += static_cast<double>(flow.delivered);
        waited += flow.wait.mean.value * static_cast<double>(flow.delivered);
        std::ranges::transform(flow.wait.tail.points, std::back_inserter(levels), &TailPoint::x);
    }
    const auto has_only_a_mean = [](const FlowResult& flow) {
        return flow.delivered > 0 && flow.wait.tail.points.empty();
    };
    if (std::ranges::any_of(flows, has_only_a_mean)) {
        levels.clear();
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
    pooled.mean = {packets > 0 ? waited / packets : 0};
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
