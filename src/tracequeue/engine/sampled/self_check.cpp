#include "tracequeue/engine/sampled/self_check.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/sampled/sampler.hpp"
#include "tracequeue/result/fidelity.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

/// The fewest whose spread is worth having: Student's factor is then a third above the least.
constexpr std::uint32_t check_replications = 6;

/// Noise passes so many standard errors in one comparison of 80.
constexpr double noise_errors = 2.5;

/// A wait's variance is about this many times its squared mean, as in an M/M/1 queue at a load of 0.4. Drops
/// come in bursts, and so their count's variance is taken as that many times its mean.
constexpr double dispersion = 4;

struct CheckRun {
    std::string_view engine;
    Result result;
    double samples_a_packet = 1;  ///< A sampled packet stands for many.
};

void shorten(Scenario& scenario, double share) {
    if (share < 1) {
        scenario.duration = std::max(Time{8}, from_ns(share * to_ns(scenario.duration)));
        scenario.warmup = scenario.duration / 8;
    }
}

CheckRun check_run(const Scenario& whole) {
    // They take 1.5% of the exact run's time. The fewest have 60 beyond the last level, and the most take 10
    // ms.
    const double packets = std::clamp(packets_in(whole) / 200, 6e4, 3e5);
    Scenario scenario = whole;
    scenario.replications = check_replications;
    const auto simulated = [&] {
        return packets_per_ns_of(scenario) * to_ns(scenario.duration) * check_replications;
    };
    // Neither a model's changes of rate nor the coarse pass may take much longer than the packets.
    shorten(scenario, packets / check_replications / changes_in(scenario));
    shorten(scenario, 0x1p17 / blocks_in(scenario));
    // An exact run of so many takes as long as the samples with their warm-ups.
    const double most = 5 * packets;
    if (simulated() > most && !why_not_to_sample(scenario)) {
        if (const std::optional<WarmUp> warmup = find_warmup(scenario, 8192)) {
            if (Sampler sampler(scenario, warmup->length, true); sampler.add(packets, 2 * most, {})) {
                return {"sampled", sampler.finish(), std::min(1.0, packets / packets_in(scenario))};
            }
        }
    }
    shorten(scenario, most / simulated());
    return {"packet", run_packet(scenario, {})};
}

/// A figure over the check's.
struct Ratio {
    double value = 1;
    double beyond_noise = 0;  ///< In decades.
};

/// `count` independent samples are behind the figure that has fewer.
Ratio ratio_of(const Estimate& found, std::uint32_t replications, const Estimate& checked, double count) {
    if (found.value <= 0 || checked.value <= 0) {
        return {};
    }
    const auto relative_error = [](const Estimate& estimate, std::uint32_t runs) {
        return estimate.interval ? (estimate.interval->high / estimate.value - 1) / student_factor(runs) : 0;
    };
    const double of_check = relative_error(checked, check_replications);
    const double own = relative_error(found, replications);
    const double noise =
        std::log10(1 + noise_errors * std::hypot(of_check, own, 1 / std::sqrt(std::max(1.0, count))));
    const double value = found.value / checked.value;
    return {value, std::max(0.0, std::abs(std::log10(value)) - noise)};
}

struct Distance {
    std::string what;
    std::optional<Fidelity> tail{};
    double tail_beyond_noise = 0;
    double worst_beyond_noise = 0;  ///< At any one level.
    Ratio mean{};
    std::optional<Ratio> loss{};
    std::string flow{};

    /// Above 1 it is too large: 0.1 decades for the tail or 0.3 at one level, 15% for the mean, or a factor
    /// of 1.5 for the loss.
    [[nodiscard]] double severity() const { return std::max(wait_severity(), loss_severity()); }
    [[nodiscard]] double wait_severity() const {
        return std::max(
            {tail_beyond_noise / 0.1, worst_beyond_noise / 0.3, mean.beyond_noise / std::log10(1.15)});
    }
    [[nodiscard]] double loss_severity() const {
        return loss.value_or(Ratio{}).beyond_noise / std::log10(1.5);
    }
};

Distance distance_of(std::string what, const Distribution& found, std::uint32_t replications,
                     const Distribution& checked, double samples) {
    constexpr int half_decades = 6;
    // Each level is allowed its noise below, so it needs fewer samples than one whose error is quoted.
    constexpr double leniency = 4;
    Distance distance{std::move(what),
                      ReferenceTail(checked, leniency * samples, half_decades).measure(found.tail)};
    const double fewest = std::min(samples, found.samples.value_or(samples));
    distance.mean = ratio_of(found.mean, replications, checked.mean, fewest / dispersion);
    if (!distance.tail) {
        return distance;
    }
    const auto resolved = static_cast<double>(distance.tail->points.size() - distance.tail->noisy_levels);
    for (const Fidelity::Point& point : distance.tail->points) {
        const double error = std::hypot(checked.standard_error.at(point.x), found.standard_error.at(point.x),
                                        std::sqrt(point.reference / std::max(1.0, fewest)));
        const double beyond =
            std::abs(point.decades) - std::log10(1 + noise_errors * error / point.reference);
        if (!point.is_noisy && beyond > 0) {
            distance.tail_beyond_noise += beyond / resolved;
            distance.worst_beyond_noise = std::max(distance.worst_beyond_noise, beyond);
        }
    }
    return distance;
}

Distance distance_of_flow(const FlowResult& flow, std::uint32_t replications, const FlowResult& checked,
                          double samples) {
    Distance distance =
        distance_of("the wait of flow " + quote(flow.name), flow.wait, replications, checked.wait, samples);
    distance.flow = flow.name;
    // No loss at all counts as half a packet, and one burst of drops tells nothing.
    const double fewest = std::min(samples, static_cast<double>(flow.offered));
    const double lost = fewest * std::max(flow.loss_probability.value, checked.loss_probability.value);
    if (lost > dispersion) {
        const auto at_least_some = [&](const Estimate& loss) {
            return loss.value > 0 ? loss : Estimate{0.5 / fewest};
        };
        distance.loss = ratio_of(at_least_some(flow.loss_probability), replications,
                                 at_least_some(checked.loss_probability), lost / dispersion);
    }
    return distance;
}

/// Of each foreground flow, or of each hop's backlog if there is none.
std::vector<Distance> distances_of(const Scenario& scenario, const Result& result, const CheckRun& check) {
    std::vector<Distance> distances;
    const double packets = static_cast<double>(check.result.events) / 2;
    for (const FlowResult& flow : result.flows) {
        const auto checked = std::ranges::find(check.result.flows, flow.name, &FlowResult::name);
        if (!flow.background && flow.offered > 0 && checked != check.result.flows.end() &&
            checked->offered > 0) {
            // Virtual probes and overlays give a sparse flow one sample for each 32 packets.
            const double samples = std::max(static_cast<double>(checked->offered) * check.samples_a_packet,
                                            check.engine == "sampled" ? packets / 32 : 0);
            distances.push_back(distance_of_flow(flow, scenario.replications, *checked, samples));
        }
    }
    for (std::size_t hop = 0; scenario.foreground().empty() && hop < result.hops.size(); ++hop) {
        distances.push_back(distance_of("the backlog of hop " + quote(result.hops[hop].name),
                                        result.hops[hop].backlog, scenario.replications,
                                        check.result.hops[hop].backlog, packets));
    }
    return distances;
}

void mark_wrong_figures(const std::vector<Distance>& distances, Result& result) {
    for (const Distance& distance : distances) {
        const auto flow = std::ranges::find(result.flows, distance.flow, &FlowResult::name);
        if (flow != result.flows.end() && distance.wait_severity() > 1) {
            mark_unreliable(*flow, "wait");
            mark_unreliable(*flow, "delay");
        }
        if (flow != result.flows.end() && distance.loss_severity() > 1) {
            mark_unreliable(*flow, "loss_probability");
        }
    }
}

}  // namespace

void self_check(const Scenario& scenario, Result& result) {
    const Stopwatch stopwatch;
    const CheckRun check = check_run(scenario);
    const std::vector<Distance> distances = distances_of(scenario, result, check);
    Json report = Json::object({{"against", check.engine}, {"packets", check.result.events / 2}});
    // A short exact run may itself be the wrong one.
    if (check.engine == "sampled") {
        mark_wrong_figures(distances, result);
    }
    if (distances.empty()) {
        result.warnings.emplace_back(
            "the self-check met no packet of the foreground, so this answer is unchecked");
    } else {
        const Distance& worst = *std::ranges::max_element(distances, {}, [](const Distance& distance) {
            return std::pair(distance.severity(), distance.tail ? distance.tail->mean_decades : 0);
        });
        const bool passed = worst.severity() <= 1;
        report.set("of", worst.what)
            .set("mean_decades", worst.tail ? Json(worst.tail->mean_decades) : Json())
            .set("max_decades", worst.tail ? Json(worst.tail->max_decades) : Json())
            .set("mean_ratio", worst.mean.value)
            .set("loss_ratio", worst.loss ? Json(worst.loss->value) : Json())
            .set("passed", passed);
        if (!passed) {
            result.warnings.push_back(fmt::format(
                "the self-check failed: against {}, {} has {:.2f} times the mean{}{}",
                check.engine == "sampled" ? "exactly simulated stretches"
                                          : "a short exact run, which can miss long congestion",
                worst.what, worst.mean.value,
                worst.tail ? fmt::format(" and a tail that is off by {:.2f} decades, at worst {:.2f}",
                                         worst.tail->mean_decades, worst.tail->max_decades)
                           : "",
                worst.loss ? fmt::format(", and the flow {:.2g} times the loss", worst.loss->value) : ""));
        }
    }
    result.parameters = Json::object()
                            .merge(result.parameters)
                            .set("self_check", report.set("elapsed_s", stopwatch.seconds()));
}

}  // namespace tracequeue
