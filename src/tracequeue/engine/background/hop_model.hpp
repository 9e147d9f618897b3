#pragma once

#include <vector>

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// The flows' mean rate together.
double bytes_per_ns_of(const std::vector<Flow>& flows);

/// The first flow that is a model with heavy tails, or null.
const Flow* heavy_tailed_among(const std::vector<Flow>& flows);

double mean_packet_of(const std::vector<Flow>& flows);

/// A trace with all its packets at one instant, such as a single packet, has no rate.
bool is_one_instant(const Flow& flow);

bool copies_are_in_step(const Flow& flow);

/// A hop as the foreground flows of one class, its riders, meet it. At a FIFO hop all foreground flows ride
/// together. All other traffic is sorted by how it treats them.
struct Station {
    std::uint32_t hop_index = 0;
    Hop hop;
    std::uint32_t rider_class = 0;
    std::vector<Flow> riders{};
    std::vector<Flow> above{};   ///< Overtakes the riders.
    std::vector<Flow> beside{};  ///< Queues with them.
    std::vector<Flow> below{};   ///< Delays them by the packet on the wire at most.

    [[nodiscard]] double link() const { return hop.rate.bytes_per_ns(); }
    [[nodiscard]] QueueSize buffer() const { return hop.buffer_of(rider_class); }
    [[nodiscard]] double rider_rate() const { return bytes_per_ns_of(riders); }
    [[nodiscard]] bool is_bare() const { return above.empty() && beside.empty() && below.empty(); }

    [[nodiscard]] double load() const { return (rider_rate() + bytes_per_ns_of(others())) / link(); }
    [[nodiscard]] double rider_share() const { return rider_rate() / link() / load(); }

    /// Whether the riders are so large a share that they change the background's queue.
    [[nodiscard]] bool has_heavy_riders() const { return !is_bare() && rider_share() > 0.25; }

    /// The flows above and beside.
    [[nodiscard]] std::vector<Flow> ahead() const;

    /// Every flow but the riders.
    [[nodiscard]] std::vector<Flow> others() const;
};

/// At least one for each hop, in order of hop and class.
std::vector<Station> stations_of(const Scenario& scenario);

Obstacle first_obstacle(const Scenario& scenario,
                        std::initializer_list<Obstacle (*)(const Scenario&)> checks);

/// What keeps the background from being replaced hop by hop: none at all, an AQM, a scheduler other than
/// FIFO and priority, background that one hop shapes for the next, or a flow without a rate.
Obstacle obstacle_to_stations(const Scenario& scenario);

/// What keeps the background from having one steady state: an overloaded hop, or a flow that ends early.
Obstacle obstacle_to_steady_state(const Scenario& scenario);

/// Copies that send together, which a model of independent sources would smooth away.
Obstacle obstacle_of_copies_in_step(const Scenario& scenario);

/// Traffic above or below the riders.
Obstacle obstacle_of_priorities(const Scenario& scenario);

/// A finite buffer at a hop with several classes, where one class's loss changes what the others meet.
Obstacle obstacle_of_priority_buffers(const Scenario& scenario);

void warn_of_heavy_riders(const Station& station, Warnings& warnings);

/// For models that know the work in a queue but not its packets.
void warn_of_small_buffer(const Station& station, Warnings& warnings);

}  // namespace tracequeue
