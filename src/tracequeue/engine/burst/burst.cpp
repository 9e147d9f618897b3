#include "tracequeue/engine/burst/burst.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/burst/burst_link.hpp"

namespace tracequeue {
namespace {

Obstacle obstacle_to_fluid(const Scenario& scenario) {
    for (const Station& station : stations_of(scenario)) {
        for (const Flow& flow : station.others()) {
            if (flow.traffic->model() == nullptr) {
                return fmt::format("flow {} is a trace, which has no rate to follow", quote(flow.name));
            }
        }
        if (bytes_per_ns_of(station.above) >= station.link()) {
            return fmt::format("at hop {} the higher classes alone fill the link", quote(station.hop.name));
        }
    }
    return std::nullopt;
}

Obstacle burst_obstacle(const Scenario& scenario) {
    return first_obstacle(scenario, {obstacle_to_stations, obstacle_to_fluid, obstacle_of_copies_in_step});
}

void warn_of_packet_scale(const Station& station, Warnings& warnings) {
    constexpr double fewest_packets = 10;
    if (const double packets = packets_per_change(station.others()); packets < fewest_packets) {
        warnings.push_back(
            fmt::format("at hop {} a rate lasts for only {:.2g} packets, too few to be fluid; check the "
                        "answer with compare",
                        quote(station.hop.name), packets));
    }
}

Result run_burst(const Scenario& scenario, const Progress& progress) {
    const std::vector<Station> stations = stations_of(scenario);
    std::vector<BurstBackground> backgrounds;
    backgrounds.reserve(stations.size());
    for (const Station& station : stations) {
        backgrounds.emplace_back(scenario, station);
    }
    Result result = ride(
        scenario, stations, "burst", progress, [&](std::size_t i, std::uint32_t replication, Random random) {
            return std::make_unique<BurstLink>(scenario, stations[i], backgrounds[i], replication, random);
        });
    for (const Station& station : stations) {
        warn_of_packet_scale(station, result.warnings);
        warn_of_small_buffer(station, result.warnings);
    }
    return result;
}

}  // namespace

double packets_per_change(const std::vector<Flow>& flows) {
    double packets = 0;
    double changes = 0;
    for (const Flow& flow : flows) {
        packets += flow.packets_per_second();
        changes += flow.copies * rate_changes_per_second(flow.traffic->model()->source);
    }
    return changes > 0 ? packets / changes : std::numeric_limits<double>::infinity();
}

Engine burst_engine() {
    return {"burst", burst_obstacle, run_burst};
}

}  // namespace tracequeue
