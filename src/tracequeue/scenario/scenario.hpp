#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/queue/hop.hpp"
#include "tracequeue/scenario/flow.hpp"
#include "tracequeue/traffic/merge.hpp"

namespace tracequeue {

/// An experiment, with its traces in memory.
struct Scenario {
    static constexpr std::uint32_t most_replications = 1'000'000;

    std::string name;  ///< Where it came from, for messages.
    Time duration{};   ///< With the warm-up.
    Time warmup{};
    std::uint32_t replications = 1;
    std::uint64_t seed = 1;
    std::vector<Hop> hops;
    std::vector<Flow> flows;
    Warnings warnings;
    std::optional<Time> timeline{};  ///< The interval at which to record the first replication over time.
    std::uint32_t worst_flows = 0;   ///< How many of the single flows that suffered most a result lists.
    bool has_duration = true;  ///< If not, neither a key nor a trace gave one, and `duration` is a minute.
    /// How closely the engine "sampled" must tell the mean wait, as a share of it.
    std::optional<double> precision{};

    /// How long a run may go on past the duration, until the captures' connections have ended.
    Time most_overtime{};

    /// The position of the flow that carries a flow's other direction, if there is one.
    [[nodiscard]] std::optional<std::uint32_t> return_flow_of(const Flow& flow) const;

    [[nodiscard]] bool has_tcp() const;
    /// For a command that takes packets whatever they will meet: throws an InputError if a flow has TCP.
    void require_open_loop(std::string_view command) const;

    /// For work whose answer depends on the duration: throws an InputError if there is none.
    void require_duration() const;

    [[nodiscard]] Time measured_time() const { return duration - warmup; }

    /// Every setting as resolved, for a result's inputs.
    [[nodiscard]] Json describe() const;

    /// The flows that are, or are not, background.
    [[nodiscard]] std::vector<Flow> background() const;
    [[nodiscard]] std::vector<Flow> foreground() const;

    /// The flows whose path holds a hop.
    [[nodiscard]] std::vector<Flow> flows_through(std::uint32_t hop) const;

    /// One more than the largest class of any flow.
    [[nodiscard]] std::uint32_t classes() const;

    /// The same among the flows that pass a hop. A hop's lists have a value for each of these classes.
    [[nodiscard]] std::uint32_t classes_at(std::uint32_t hop) const;

    /// Whether a hop on the flow's path has a queue for each five-tuple.
    [[nodiscard]] bool separates_flows_of(const Flow& flow) const;

    /// The sum of the propagation delays on a flow's path.
    [[nodiscard]] Time propagation_of(const Flow& flow) const;

    /// The streams of one replication. A flow's depend on the seed and its name alone, so every engine
    /// sees the same foreground, and adding a flow leaves the others as they were.
    [[nodiscard]] Random random_for(std::uint32_t replication) const {
        return Random(seed).fork(replication);
    }
    [[nodiscard]] std::vector<Feed> feeds(const std::vector<Flow>& chosen, std::uint32_t replication) const;
};

}  // namespace tracequeue
