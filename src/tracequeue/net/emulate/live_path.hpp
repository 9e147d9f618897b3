#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "tracequeue/queue/packet.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// A scenario as `emulate` runs it: the flows that are not background only stand for live traffic. One such
/// flow, "live", is added if it has none.
Scenario live_scenario(Scenario scenario);

/// A scenario's hops and background, as live packets meet them. It is given the time, which starts at zero
/// after the warm-up and must not go backward.
class LivePath {
public:
    struct Outcome {
        std::uint64_t tag;
        std::optional<Time> arrives;  ///< At the path's end; nothing if it was dropped.
        bool marked = false;          ///< Whether it now carries Congestion Experienced.
        bool is_corrupt = false;
        bool has_more_copies = false;  ///< Then its tag has another outcome.
    };

    virtual ~LivePath() = default;

    /// `flow` is the position in the scenario of one that is not background. The packet takes that flow's
    /// class.
    virtual void offer(Time now, std::uint32_t flow, const LinkPacket& packet) = 0;

    virtual void advance(Time now) = 0;

    /// No live packet's arrival falls before this time unless its outcome is already known.
    [[nodiscard]] virtual Time next_event() const = 0;

    /// The packets in the model, real or not.
    [[nodiscard]] virtual std::uint64_t held() const = 0;

    /// What the flows met until `end`, the last time given.
    virtual Result finish(Time end) = 0;

    /// Is asked about a live packet, by its tag, if a hop reads headers. It may be empty.
    std::function<PacketHeaders(std::uint64_t)> read_headers;

    /// The outcomes that have become known. The caller clears them.
    std::vector<Outcome>& outcomes() { return outcomes_; }

private:
    std::vector<Outcome> outcomes_;
};

/// Throws an InputError if the engine cannot model the scenario.
void require_live_fit(std::string_view engine, const Scenario& scenario);

// These take what `live_scenario` gives, and throw an InputError if they cannot model it.

/// Simulates every background packet.
std::unique_ptr<LivePath> packet_path(const Scenario& scenario);

/// Draws the backlog that each live packet finds, at a cost that does not grow with the background.
std::unique_ptr<LivePath> hybrid_path(const Scenario& scenario);

/// Passes live packets through a background of fluid TCP, which reacts to them.
std::unique_ptr<LivePath> differential_path(const Scenario& scenario);

}  // namespace tracequeue
