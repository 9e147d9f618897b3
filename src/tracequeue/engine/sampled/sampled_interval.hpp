#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "tracequeue/queue/drop_reason.hpp"
#include "tracequeue/queue/packet.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Some consecutive packets, sent through a scenario's real links from empty queues, and what became of them.
struct SampledInterval {
    struct Outcome {
        /// Negative while under way. For a packet dropped at the only hop, until the drop.
        double wait_ns = -1;
        double sojourn_ns = 0;
        std::uint32_t stages_passed = 0;  ///< On a path of several hops.
        std::optional<DropReason> drop{};
    };

    struct Jump {
        double from_ns;
        double to_ns;
    };

    /// A hop's state at one of the `edges`.
    struct Mark {
        std::size_t jumps;
        std::size_t spans;
        double backlog_ns;
    };

    struct HopLog {
        std::vector<Jump> jumps;         ///< Of its backlog.
        std::vector<BacklogSpan> spans;  ///< In which it did not drain steadily.
        std::vector<Mark> marks;
    };

    std::vector<Arrival> arrivals;
    std::vector<Time> edges;  ///< Rising. Packets are measured from one to another.

    std::vector<Outcome> outcomes;
    std::vector<double> stage_waits_ns;  ///< With several hops, a row of one for each hop for each packet.
    std::vector<HopLog> hops;

    /// The position of the first packet at or after `time`.
    [[nodiscard]] std::size_t first_from(Time time) const;

    /// Fills in the rest from `arrivals` and `edges`. Later packets can delay earlier ones, so while one from
    /// before the last edge is under way, `extend` may append arrivals; it returns false at the run's end.
    void run(const Scenario& scenario, std::span<const std::uint32_t> flow_of_stream, Random& random,
             const std::function<bool()>& extend);
};

}  // namespace tracequeue
