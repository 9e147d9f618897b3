#pragma once

#include <initializer_list>
#include <vector>

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// A hop as the foreground flows of one class meet it. At a FIFO hop, all foreground flows count as one
/// class. The other traffic is sorted by its priority against theirs.
struct HopModel {
    std::uint32_t index = 0;  ///< In the scenario's hops.
    Hop settings;
    std::uint32_t foreground_class = 0;
    bool is_last_class = true;  ///< Of this hop's models. One of them is enough to report its backlog.
    std::vector<Flow> foreground{};
    std::vector<Flow> higher{};  ///< Overtakes the foreground.
    std::vector<Flow> same{};    ///< Queues with it.
    std::vector<Flow> lower{};   ///< Delays it by the packet on the wire at most.

    /// In bytes a nanosecond, as are all rates here.
    [[nodiscard]] double capacity() const { return settings.rate.bytes_per_ns(); }
    [[nodiscard]] QueueSize buffer() const { return settings.buffer_of(foreground_class); }
    [[nodiscard]] double foreground_rate() const { return bytes_per_ns_of(foreground); }
    [[nodiscard]] bool has_priorities() const { return !higher.empty() || !lower.empty(); }
    [[nodiscard]] bool is_foreground_only() const { return same.empty() && !has_priorities(); }
    [[nodiscard]] double load() const { return (foreground_rate() + bytes_per_ns_of(others())) / capacity(); }
    [[nodiscard]] double foreground_share() const { return foreground_rate() / capacity() / load(); }

    /// Whether the foreground is so large a share that it changes the background's queue.
    [[nodiscard]] bool has_heavy_foreground() const {
        return !is_foreground_only() && foreground_share() > 0.25;
    }

    /// The flows of higher and of the same priority.
    [[nodiscard]] std::vector<Flow> ahead() const;
    /// Every flow but the foreground.
    [[nodiscard]] std::vector<Flow> others() const;
};

/// At least one for each hop, in order of hop and class.
std::vector<HopModel> hop_models_of(const Scenario& scenario);

/// The traffic ahead of the foreground, alone in an unlimited queue, with a seed of its own for a pilot run.
Scenario background_alone(const Scenario& scenario, const HopModel& hop);

using HopCheck = Unsupported (*)(const Scenario&, const HopModel&);

/// Checks that there is a background and that every flow has a rate, and then each hop by each of `checks`.
Unsupported check_hops(const Scenario& scenario, std::initializer_list<HopCheck> checks);

/// The same as an engine's `check`.
template <HopCheck... checks>
Unsupported check_hops(const Scenario& scenario) {
    return check_hops(scenario, {checks...});
}

/// A load below 1, and no background that ends early.
Unsupported needs_steady_state(const Scenario& scenario, const HopModel& hop);
/// No copies that send in step, which a model of independent sources would smooth away.
Unsupported needs_independent_copies(const Scenario& scenario, const HopModel& hop);
Unsupported needs_one_priority(const Scenario& scenario, const HopModel& hop);
/// With several priorities, no finite buffer: one class's loss would change what the others meet.
Unsupported needs_lossless_priorities(const Scenario& scenario, const HopModel& hop);

/// A foreground that is too small a share to change the background's queue.
Unsupported needs_light_foreground(const Scenario& scenario, const HopModel& hop);

/// For the published methods, and for a live link, which cannot refuse.
void warn_of_heavy_foreground(const HopModel& hop, Warnings& warnings);

}  // namespace tracequeue
