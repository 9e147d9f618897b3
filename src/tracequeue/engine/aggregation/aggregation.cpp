#include "tracequeue/engine/aggregation/aggregation.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/aggregation/aggregate_link.hpp"
#include "tracequeue/engine/aggregation/calibration.hpp"
#include "tracequeue/engine/background/foreground.hpp"

namespace tracequeue {
namespace {

Obstacle obstacle_to_one_source(const Scenario& scenario) {
    for (const Station& station : stations_of(scenario)) {
        if (Obstacle obstacle = obstacle_to_aggregation(station)) {
            return obstacle;
        }
    }
    return std::nullopt;
}

Obstacle ta_obstacle(const Scenario& scenario) {
    return first_obstacle(scenario, {obstacle_to_stations, obstacle_of_priorities, obstacle_to_steady_state,
                                     obstacle_to_one_source});
}

Obstacle eta_obstacle(const Scenario& scenario) {
    return first_obstacle(scenario, {obstacle_to_stations, obstacle_of_priority_buffers,
                                     obstacle_to_steady_state, obstacle_to_one_source});
}

void add_station(const Scenario& scenario, const Station& station, const EquivalentSource& source,
                 Result& result, Json& hops) {
    hops.push(source.parameters);
    result.events += source.pilot_events;
    result.warnings.insert(result.warnings.end(), source.warnings.begin(), source.warnings.end());
    warn_of_heavy_riders(station, result.warnings);
    constexpr double fewest_bursts = 5000;
    if (const double bursts = to_ns(scenario.measured_time()) * scenario.replications / source.gap_ns();
        source.batches.load > 0 && bursts < fewest_bursts) {
        result.warnings.push_back(
            fmt::format("at hop {} the run has only about {:.0f} equivalent bursts, so its tail is "
                        "mostly chance; raise the duration or the replications",
                        quote(station.hop.name), bursts));
    }
    if (!station.buffer().is_unlimited()) {
        result.warnings.push_back(
            fmt::format("hop {} has a finite buffer, and an equivalent source tells neither its losses nor "
                        "the waits near its limit; take those from burst or hybrid",
                        quote(station.hop.name)));
    }
    result.hops[station.hop_index].utilization = station.load();
    mark_as_background_only(result.hops[station.hop_index]);
}

template <Aggregation method>
Result run_aggregation(const Scenario& scenario, const Progress& progress) {
    const std::vector<Station> stations = stations_of(scenario);
    std::vector<AggregateBackground> backgrounds;
    backgrounds.reserve(stations.size());
    for (const Station& station : stations) {
        backgrounds.push_back({asks_for_published(station) ? published_source(station, method)
                                                           : calibrated_source(scenario, station, method),
                               PacketSizes(station.above), PacketSizes(station.below)});
    }
    Result result =
        ride(scenario, stations, method == Aggregation::ta ? "ta" : "eta", progress,
             [&](std::size_t i, std::uint32_t, Random random) {
                 return std::make_unique<AggregateLink>(stations[i], backgrounds[i], method, random);
             });
    Json hops = Json::array();
    for (std::size_t i = 0; i < stations.size(); ++i) {
        if (!stations[i].is_bare()) {
            add_station(scenario, stations[i], backgrounds[i].source, result, hops);
        }
    }
    result.parameters = Json::object({{"hops", hops}});
    return result;
}

}  // namespace

Engine ta_engine() {
    return {"ta", ta_obstacle, run_aggregation<Aggregation::ta>};
}

Engine eta_engine() {
    return {"eta", eta_obstacle, run_aggregation<Aggregation::eta>};
}

}  // namespace tracequeue
