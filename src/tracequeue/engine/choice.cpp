#include "tracequeue/engine/choice.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/engine/background/hop_model.hpp"
#include "tracequeue/engine/burst/burst.hpp"
#include "tracequeue/engine/hybrid/hybrid.hpp"
#include "tracequeue/result/fidelity.hpp"

namespace tracequeue {
namespace {

struct Choice {
    Engine engine;
    std::string reason;
};

bool has_long_bursts(const Station& station) {
    // A burst of 100 packets is two changes.
    return packets_per_change(station.others()) >= 50;
}

Obstacle doubt_about_hybrid(const Station& station) {
    if (station.has_heavy_riders()) {
        return fmt::format("the foreground is a large share of hop {}", quote(station.hop.name));
    }
    const std::vector<Flow> ahead = station.ahead();
    if (const Flow* flow = heavy_tailed_among(ahead)) {
        return fmt::format("flow {} has short bursts with heavy tails", quote(flow->name));
    }
    if (effective_copies(ahead) < few_copies) {
        return fmt::format("hop {} has few background sources", quote(station.hop.name));
    }
    return std::nullopt;
}

Choice choose_engine(const Scenario& scenario) {
    constexpr double quickly_done = 2e7;
    const Engine& packet = engines().front();
    if (const double packets = packets_in(scenario); packets < quickly_done) {
        return {packet, fmt::format("the exact answer is quick for {}",
                                    count_of(static_cast<std::uint64_t>(packets), "packet"))};
    }
    const std::vector<Station> stations = stations_of(scenario);
    if (!burst_engine().obstacle(scenario) && std::ranges::all_of(stations, has_long_bursts)) {
        return {burst_engine(), "the background is traffic models that keep each rate for many packets"};
    }
    Obstacle obstacle = hybrid_engine().obstacle(scenario);
    for (auto station = stations.begin(); !obstacle && station != stations.end(); ++station) {
        obstacle = doubt_about_hybrid(*station);
    }
    if (obstacle) {
        return {packet, "no faster engine can be trusted when " + *obstacle};
    }
    return {hybrid_engine(), "the background is many independent sources, and the foreground a small share"};
}

Result run_chosen(const Scenario& scenario, const Progress& progress) {
    const auto [engine, reason] = choose_engine(scenario);
    Result result = engine.run(scenario, progress);
    result.engine = engine.name;
    result.parameters = Json::object({{"chosen_because", reason}}).merge(result.parameters);
    return result;
}

}  // namespace

Engine auto_engine() {
    return {"auto", [](const Scenario&) { return Obstacle{}; }, run_chosen};
}

}  // namespace tracequeue
