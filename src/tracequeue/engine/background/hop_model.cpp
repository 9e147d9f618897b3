#include "tracequeue/engine/background/hop_model.hpp"

#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {
namespace {

std::vector<Flow> together(std::vector<Flow> flows, const std::vector<Flow>& more) {
    flows.insert(flows.end(), more.begin(), more.end());
    return flows;
}

Station station_at(const Scenario& scenario, std::uint32_t hop, std::uint32_t rider_class) {
    Station station{hop, scenario.hops[hop], rider_class};
    for (const Flow& flow : scenario.flows_through(hop)) {
        if (station.hop.scheduler == Scheduler::fifo || flow.traffic_class == rider_class) {
            (flow.background ? station.beside : station.riders).push_back(flow);
        } else {
            (flow.traffic_class < rider_class ? station.above : station.below).push_back(flow);
        }
    }
    return station;
}

Obstacle obstacle_at(const Hop& hop) {
    if (hop.has_aqm()) {
        return fmt::format("hop {} has an AQM", quote(hop.name));
    }
    if (hop.scheduler != Scheduler::fifo && hop.scheduler != Scheduler::priority) {
        return fmt::format("hop {} has the scheduler {}", quote(hop.name), hop.scheduler_name());
    }
    if (hop.scheduler == Scheduler::fifo && !hop.shares_buffer()) {
        return fmt::format("hop {} is FIFO with a buffer for each class", quote(hop.name));
    }
    return std::nullopt;
}

}  // namespace

std::vector<Flow> Station::ahead() const {
    return together(above, beside);
}

std::vector<Flow> Station::others() const {
    return together(ahead(), below);
}

double bytes_per_ns_of(const std::vector<Flow>& flows) {
    double bytes_per_second = 0;
    for (const Flow& flow : flows) {
        bytes_per_second += flow.bytes_per_second();
    }
    return bytes_per_second / ns_per_second;
}

const Flow* heavy_tailed_among(const std::vector<Flow>& flows) {
    const auto found = std::ranges::find_if(flows, [](const Flow& flow) {
        return flow.traffic->model() != nullptr && has_heavy_tails(*flow.traffic->model());
    });
    return found != flows.end() ? &*found : nullptr;
}

double mean_packet_of(const std::vector<Flow>& flows) {
    double packets_per_second = 0;
    for (const Flow& flow : flows) {
        packets_per_second += flow.packets_per_second();
    }
    return flows.empty() ? 1 : bytes_per_ns_of(flows) * ns_per_second / packets_per_second;
}

bool is_one_instant(const Flow& flow) {
    const std::shared_ptr<const Trace> trace = flow.traffic->trace();
    return trace && trace->span() == Time::zero();
}

bool copies_are_in_step(const Flow& flow) {
    return flow.copies > 1 && !flow.traffic->is_random();
}

std::vector<Station> stations_of(const Scenario& scenario) {
    std::vector<Station> stations;
    for (std::uint32_t hop = 0; hop < scenario.hops.size(); ++hop) {
        std::set<std::uint32_t> classes;
        std::uint32_t lowest = 0;
        for (const Flow& flow : scenario.flows_through(hop)) {
            if (scenario.hops[hop].scheduler != Scheduler::fifo) {
                lowest = std::max(lowest, flow.traffic_class);
                if (!flow.background) {
                    classes.insert(flow.traffic_class);
                }
            }
        }
        if (classes.empty()) {
            classes.insert(lowest);
        }
        for (const std::uint32_t rider_class : classes) {
            stations.push_back(station_at(scenario, hop, rider_class));
        }
    }
    return stations;
}

Obstacle first_obstacle(const Scenario& scenario,
                        std::initializer_list<Obstacle (*)(const Scenario&)> checks) {
    for (const auto check : checks) {
        if (Obstacle obstacle = check(scenario)) {
            return obstacle;
        }
    }
    return std::nullopt;
}

Obstacle obstacle_to_stations(const Scenario& scenario) {
    if (scenario.background().empty()) {
        return "no flow is marked background = true";
    }
    for (const Hop& hop : scenario.hops) {
        if (Obstacle obstacle = obstacle_at(hop)) {
            return obstacle;
        }
    }
    for (const Flow& flow : scenario.background()) {
        if (flow.hops.size() > 1) {
            return fmt::format(
                "background flow {} crosses several hops, each of which shapes it for the next",
                quote(flow.name));
        }
    }
    if (const auto flow = std::ranges::find_if(scenario.flows, is_one_instant);
        flow != scenario.flows.end()) {
        return fmt::format("flow {} has all its packets at one instant, and so no rate", quote(flow->name));
    }
    return std::nullopt;
}

Obstacle obstacle_to_steady_state(const Scenario& scenario) {
    for (std::uint32_t hop = 0; hop < scenario.hops.size(); ++hop) {
        if (const double load = load_of(scenario.flows_through(hop), scenario.hops[hop].rate); load >= 1) {
            return fmt::format("hop {} has a load of {:.3g}", quote(scenario.hops[hop].name), load);
        }
    }
    for (const Flow& flow : scenario.background()) {
        if (to_seconds(flow.traffic->end().value_or(never)) < 0.95 * to_seconds(scenario.duration)) {
            return fmt::format("background flow {} ends before the run does", quote(flow.name));
        }
    }
    return std::nullopt;
}

Obstacle obstacle_of_copies_in_step(const Scenario& scenario) {
    for (const Station& station : stations_of(scenario)) {
        const std::vector<Flow> ahead = station.ahead();
        if (const auto flow = std::ranges::find_if(ahead, copies_are_in_step); flow != ahead.end()) {
            return fmt::format("the copies of flow {} send in step (offset = \"start\")", quote(flow->name));
        }
    }
    return std::nullopt;
}

Obstacle obstacle_of_priorities(const Scenario& scenario) {
    for (const Station& station : stations_of(scenario)) {
        if (!station.above.empty() || !station.below.empty()) {
            return fmt::format("hop {} has priorities", quote(station.hop.name));
        }
    }
    return std::nullopt;
}

Obstacle obstacle_of_priority_buffers(const Scenario& scenario) {
    for (const Station& station : stations_of(scenario)) {
        const auto is_limited = [&](const Flow& flow) {
            return !station.hop.buffer_of(flow.traffic_class).is_unlimited();
        };
        if (!(station.above.empty() && station.below.empty()) &&
            std::ranges::any_of(together(station.others(), station.riders), is_limited)) {
            return fmt::format("hop {} has both priorities and a finite buffer", quote(station.hop.name));
        }
    }
    return std::nullopt;
}

void warn_of_heavy_riders(const Station& station, Warnings& warnings) {
    if (station.has_heavy_riders()) {
        warnings.push_back(fmt::format(
            "at hop {} the foreground is {:.0f}% of the traffic, too large a share to ride on a model of the "
            "rest; check the answer with compare",
            quote(station.hop.name), 100 * station.rider_share()));
    }
}

void warn_of_small_buffer(const Station& station, Warnings& warnings) {
    constexpr double fewest_packets = 10;
    const double packet = mean_packet_of(station.others());
    if (!station.is_bare() &&
        BufferLimit(station.buffer(), packet, 0).highest_for(0) < fewest_packets * packet) {
        warnings.push_back(fmt::format(
            "the buffer of hop {} holds too few packets for a model of the background to tell its "
            "loss; check the answer with compare",
            quote(station.hop.name)));
    }
}

}  // namespace tracequeue
