#include "tracequeue/queue/netem/netem.hpp"

#include <cmath>
#include <map>
#include <numbers>

#include <boost/random/normal_distribution.hpp>

namespace tracequeue {

Netem::Netem(const Hop& hop, std::uint32_t classes, Random random) : stages_of_class_(classes) {
    std::map<const Hop*, std::uint32_t> positions;
    for (std::uint32_t traffic_class = 0; traffic_class < classes; ++traffic_class) {
        std::uint32_t number = traffic_class;
        for (const Hop* part = &hop; part != nullptr;) {
            if (part->netem) {
                const auto [place, is_new] = positions.emplace(part, stages_.size());
                if (is_new) {
                    stages_.push_back({*part->netem, random.fork(stages_.size())});
                }
                stages_of_class_[traffic_class].push_back(place->second);
            }
            const auto [leaf, within] = part->leaf_of(number);
            part = leaf < part->leaves.size() ? &part->leaves[leaf] : nullptr;
            number = within;
        }
    }
}

bool Netem::duplicates(std::uint32_t traffic_class) {
    return std::ranges::any_of(stages_of_class_[traffic_class], [&](std::uint32_t stage) {
        return stages_[stage].settings.duplicate.befalls(stages_[stage].random);
    });
}

bool Netem::admits(std::uint32_t traffic_class) {
    const std::vector<std::uint32_t>& own = stages_of_class_[traffic_class];
    const bool has_room = std::ranges::all_of(own, [&](std::uint32_t stage) {
        return stages_[stage].held < stages_[stage].settings.limit.value_or(UINT64_MAX);
    });
    for (const std::uint32_t stage : own) {
        stages_[stage].held += has_room ? 1 : 0;
    }
    return has_room;
}

void Netem::forget(std::uint32_t traffic_class) {
    for (const std::uint32_t stage : stages_of_class_[traffic_class]) {
        --stages_[stage].held;
    }
}

/// In units of the spread. The shapes are those of netem's tables, which end at four spreads.
double Netem::Stage::draw_jitter() {
    const Jitter& jitter = settings.jitter;
    const double fresh = boost::random::normal_distribution<double>()(random);
    score = jitter.correlation * score + std::sqrt(1 - jitter.correlation * jitter.correlation) * fresh;
    const double above = std::erfc(score / std::numbers::sqrt2) / 2;
    const double normal = std::clamp(score, -4.0, 4.0);
    const double pareto = std::min(4.0, (1 / std::cbrt(above) - 1.5) * 4 / 3);
    const std::array by_shape{1 - 2 * above, normal, pareto, (normal + 3 * pareto) / 4};
    return by_shape[static_cast<std::size_t>(jitter.shape)];
}

Time Netem::Stage::arrival_of(Time sent) {
    if (++in_order >= settings.reorder_gap && settings.reorder.befalls(random)) {
        in_order = 0;
        return sent;
    }
    double ns = to_ns(settings.delay) + (settings.delays ? settings.delays->at(sent) : 0);
    ns += settings.jitter.spread > Time::zero() ? to_ns(settings.jitter.spread) * draw_jitter() : 0;
    const Time arrives = sent + from_ns(std::max(0.0, ns));
    return settings.jitter.keeps_order ? last_arrival = std::max(last_arrival, arrives) : arrives;
}

Time Netem::delay(Time at, std::uint32_t traffic_class, std::uint32_t packet) {
    Delayed one{at, ++sent_, packet, traffic_class, false};
    for (const std::uint32_t number : stages_of_class_[traffic_class]) {
        Stage& stage = stages_[number];
        one.arrives = stage.arrival_of(one.arrives);
        one.is_corrupt = stage.settings.corrupt.befalls(stage.random) || one.is_corrupt;
    }
    delayed_.push(one);
    return one.arrives - at;
}

Netem::Delayed Netem::take_arrival() {
    const Delayed first = delayed_.top();
    delayed_.pop();
    forget(first.traffic_class);
    return first;
}

}  // namespace tracequeue
