#pragma once

#include "tracequeue/core/spool.hpp"
#include "tracequeue/engine/packet/packet_run.hpp"

namespace tracequeue {

/// Follows one replication of a capture over time. An *episode* is a time during which a queue is never
/// empty. A flow's waits count for its slowest hop.
class EpisodeRecorder final : public PacketRun::Observer {
public:
    /// Whether the scenario plays a capture on its own clock.
    static bool applies_to(const Scenario& scenario);

    explicit EpisodeRecorder(const Scenario& scenario);

    void on_outcome(const PacketRun::Outcome& outcome) override;
    [[nodiscard]] bool takes_early_outcomes() const override { return true; }

    /// Sets the result's `episodes` and `over_time`.
    void report(Result& result);

private:
    /// One that waited or was dropped.
    struct Packet {
        Time began;
        float wait_ns;
        std::uint32_t size;
        std::uint32_t flow;
        ConversationTag tag;
        bool is_dropped;
    };

    struct Episode {
        std::uint32_t hop = 0;
        Time began = never;
        Time ended = Time::min();
        double waits_ns = 0;
        double longest_wait_ns = 0;
        std::uint64_t dropped = 0;
        Spool<Packet> packets{std::size_t{8} << 20U};  ///< On an overloaded link, those of the whole run.

        [[nodiscard]] double harm() const;
    };

    struct Bin {
        double bytes = 0;
        double longest_wait_ns = 0;
        std::uint64_t dropped = 0;
    };

    struct HopState {
        Episode open;
        Ring<Packet, 0> drops;  ///< That are in no episode yet.
        std::vector<Bin> bins;
    };

    Bin& bin_at(HopState& hop, Time time);
    void place_drops(std::uint32_t hop, Time before);
    void add(std::uint32_t hop, const Packet& packet, Time left_at);
    void close(Episode& episode);
    [[nodiscard]] Json senders_in(const Episode& episode) const;
    [[nodiscard]] Json waits_in(const Episode& episode) const;
    [[nodiscard]] Json hurt_in(const Episode& episode) const;
    [[nodiscard]] Json describe(const Episode& episode) const;

    const Scenario& scenario_;
    const CaptureDirection& capture_;          ///< Whose clock it uses.
    std::vector<std::uint32_t> slowest_hops_;  ///< By flow.
    std::vector<HopState> hops_;
    Time bin_;
    std::vector<Episode> worst_;
};

}  // namespace tracequeue
