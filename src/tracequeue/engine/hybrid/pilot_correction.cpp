#include "tracequeue/engine/hybrid/pilot_correction.hpp"

#include <algorithm>
#include <cmath>

#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/sampled/sampled_traffic.hpp"
#include "tracequeue/result/fidelity.hpp"

namespace tracequeue {
namespace {

/// The factors by which the pilot's tail is above the model's, half a decade apart. A Kalman filter weighs
/// each against the pilot's noise.
Tail factors_of(const Distribution& pilot, const BacklogModel& model, Time warmup) {
    // On real traces the formula's error changes by up to a tenth from one such level to the next.
    constexpr double step_variance = 0.1 * 0.1;
    constexpr int half_decades = 6;
    Tail factors{{{0, 1}}};
    double log_factor = 0;
    double variance = 0;
    for (int i = 1; i <= half_decades; ++i) {
        const auto point = std::ranges::partition_point(
            model.tail.points, [i](const TailPoint& one) { return one.p > std::pow(10, -0.5 * i); });
        if (point == model.tail.points.end() || point->x == 0 || point->p == 0) {
            continue;
        }
        // The pilot starts empty, and so misses busy periods that are not well within its warm-up.
        const auto place = static_cast<std::size_t>(point - model.tail.points.begin());
        if (4 * model.ages[model.likeliest_age(place)].age_ns > to_ns(warmup) || !resolves(pilot, point->x)) {
            break;
        }
        const double found = pilot.tail.at(point->x);
        variance += step_variance;
        const double gain = variance / (variance + std::pow(pilot.standard_error.at(point->x) / found, 2));
        log_factor += gain * (std::log(found / point->p) - log_factor);
        variance *= 1 - gain;
        factors.points.push_back({point->x, std::exp(log_factor)});
    }
    return factors;
}

}  // namespace

void correct_by_pilot(BacklogModel& model, const Scenario& scenario, const HopModel& hop) {
    constexpr std::uint32_t pieces = 12;
    constexpr double packets_to_start_a_copy = 16;
    Scenario pilot = background_alone(scenario, hop);
    double copies = 0;
    for (const Flow& flow : pilot.flows) {
        copies += flow.copies;
    }
    const double packets = std::clamp(packets_in(pilot) / 50, 5e5, 6e6);
    // The formula is closer than a pilot for traffic models, whose packets are evenly spaced or Poisson.
    if (model.ages.empty() || copies == 1 || pieces * packets_to_start_a_copy * copies > packets ||
        std::ranges::any_of(pilot.flows,
                            [](const Flow& flow) { return !flow.traffic->trace() || flow.traffic->end(); })) {
        return;
    }
    pilot.hops.front().rate = BitRate(
        static_cast<std::uint64_t>((hop.capacity() - hop.foreground_rate()) * ns_per_second * bits_per_byte));
    pilot.replications = pieces;
    pilot.duration = std::max(Time{8}, from_ns(packets / pieces / packets_per_ns_of(pilot)));
    pilot.warmup = pilot.duration / 8;
    const Tail factors = factors_of(run_packet(pilot, {}).hops.front().backlog, model, pilot.warmup);
    const double load = model.tail.points.front().p;
    for (TailPoint& point : model.tail.points) {
        point.p *= factors.at(std::min(point.x, factors.points.back().x));
    }
    model.tail.make_monotone(load, 0);
}

}  // namespace tracequeue
