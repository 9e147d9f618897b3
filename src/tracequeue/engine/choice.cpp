#include <algorithm>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/as_captured.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/engine/background/hop_model.hpp"
#include "tracequeue/engine/differential/differential.hpp"
#include "tracequeue/engine/phase_lock.hpp"
#include "tracequeue/engine/sampled/sampler.hpp"
#include "tracequeue/engine/tilted/tilted.hpp"
#include "tracequeue/result/fidelity.hpp"

namespace tracequeue {
namespace {

using Choice = std::pair<Engine, std::string>;

bool has_long_bursts(const HopModel& hop) {
    // A burst of 100 packets is two changes.
    return packets_per_change(hop.others()) >= 50;
}

Unsupported doubt_about_hybrid(const HopModel& hop) {
    if (hop.has_heavy_foreground()) {
        return fmt::format("the foreground is a large share of hop {}", quote(hop.settings.name));
    }
    const std::vector<Flow> ahead = hop.ahead();
    if (const Flow* flow = heavy_tailed_among(ahead)) {
        return fmt::format("flow {} has short bursts with heavy tails", quote(flow->name));
    }
    if (effective_copies(ahead) < few_copies) {
        return fmt::format("hop {} has few background sources", quote(hop.settings.name));
    }
    return std::nullopt;
}

/// Connections that wait for the network are taken to fill their slowest hop.
double tcp_packets_in(const Scenario& scenario) {
    std::vector<double> by_hop(scenario.hops.size());
    for (const Flow& flow : scenario.flows) {
        const auto capacity = [&](std::uint32_t hop) {
            return scenario.hops[hop].sustained_rate().bytes_per_second();
        };
        if (flow.tcp) {
            const std::uint32_t hop = std::ranges::min(flow.hops, {}, capacity);
            const double offered = flow.copies * flow.tcp->bytes_per_second().value_or(capacity(hop));
            by_hop[hop] = std::min(by_hop[hop] + offered, capacity(hop));
        }
    }
    return std::reduce(by_hop.begin(), by_hop.end()) / DirectionSetup::usual_mss *
           to_seconds(scenario.measured_time()) * scenario.replications;
}

Choice choose_for_tcp(const Scenario& scenario) {
    const Engine& differential = engine_named("differential");
    if (const Unsupported reason = differential.why_not(scenario)) {
        return {engines().front(), "TCP cannot be fluid when " + *reason};
    }
    if (!weaknesses_of_differential(scenario).empty()) {
        return {engines().front(), "the engine differential would warn that this TCP is beyond its range"};
    }
    return {differential, "the traffic is a crowd of long TCP transfers"};
}

/// The others would report no loss, or a few packets by chance.
bool has_rare_loss(const Scenario& scenario, bool is_quick) {
    // A sample holds a few such busy periods, and some ten thousand are needed.
    constexpr double longest_busy_period = 4000;
    if (scenario.hops.size() > 1 || !suits_tilting(scenario)) {
        return false;
    }
    return std::ranges::any_of(hop_models_of(scenario), [&](const HopModel& hop) {
        const FullBufferGuess guess = guess_full_buffer(scenario, 0, hop.foreground_class);
        return guess.chance > 0 && guess.chance < SamplingError::least_loss &&
               guess.packets < longest_busy_period &&
               (!is_quick || is_too_rare_to_count(scenario, guess.chance));
    });
}

Choice choose_fast_engine(const Scenario& scenario) {
    const Engine& packet = engines().front();
    if (scenario.has_tcp()) {
        return choose_for_tcp(scenario);
    }
    const std::vector<HopModel> hops = hop_models_of(scenario);
    const Engine& burst = engine_named("burst");
    const Engine& sampled = engine_named("sampled");
    const Engine& hybrid = engine_named("hybrid");
    // A model of the background has no phases.
    const Unsupported lock = phase_lock_in(scenario);
    if (!lock && !burst.why_not(scenario) && std::ranges::all_of(hops, has_long_bursts)) {
        return {burst, "the background is traffic models that keep each rate for many packets"};
    }
    if (!sampled.why_not(scenario) && !why_not_to_sample(scenario)) {
        return {sampled,
                "stretches of real packets assume nothing about the traffic, and tell their own error"};
    }
    Unsupported doubt = lock ? lock : hybrid.why_not(scenario);
    for (auto hop = hops.begin(); !doubt && hop != hops.end(); ++hop) {
        doubt = doubt_about_hybrid(*hop);
    }
    if (doubt) {
        return {packet, "no faster engine can be trusted when " + *doubt};
    }
    return {hybrid, "the background is many independent sources, and the foreground a small share"};
}

}  // namespace

std::pair<Engine, std::string> choose_engine(const Scenario& scenario) {
    constexpr double quickly_done = 2e7;
    // A packet of a capture's connection costs about ten times one that does not react.
    if (const Engine& crowd = engine_named("crowd");
        10 * tcp_packets_in(scenario) > quickly_done && !crowd.why_not(scenario)) {
        return {crowd, "so many copies play all of their capture in short stretches of the run"};
    }
    const double packets = packets_in(scenario) + tcp_packets_in(scenario);
    if (has_rare_loss(scenario, packets < quickly_done)) {
        return {engine_named("tilted"), "the buffer fills too seldom for any other engine to tell the loss"};
    }
    if (packets < quickly_done) {
        return {engines().front(), fmt::format("the exact answer is quick for {}",
                                               count_of(static_cast<std::uint64_t>(packets), "packet"))};
    }
    const Scenario first = directions_as_captured(scenario).front();
    return choose_fast_engine(first.has_tcp() ? scenario : first);
}

Engine auto_engine() {
    return {"auto", engines().front().features, nullptr, nullptr};
}

}  // namespace tracequeue
