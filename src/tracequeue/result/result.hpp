#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/queue/drop_reason.hpp"
#include "tracequeue/result/e_model.hpp"
#include "tracequeue/traffic/parties.hpp"

namespace tracequeue {

/// What some packets met at one hop.
struct StageResult {
    std::string hop;
    std::uint64_t delivered = 0;
    DropCounts drops{};
    Estimate loss_probability{};
    Distribution wait{};
};

/// What a flow's TCP connections met.
struct TcpResult {
    struct SizeClass {
        std::uint64_t from_bytes;
        std::optional<std::uint64_t> below_bytes;
        Distribution completion;
    };

    Estimate goodput_bps{};
    std::uint64_t retransmitted = 0;
    std::uint64_t marked = 0;
    std::uint64_t timeouts = 0;
    std::uint64_t transfers = 0;
    std::uint64_t unfinished = 0;
    std::optional<double> fairness{};  ///< Among its copies' goodputs.
    double receive_window_share = 0;  ///< Of the ACKs, those after which the receiver's window was the limit.
    Distribution round_trip{};
    Distribution completion{};
    std::vector<SizeClass> by_size{};
    Distribution captured_completion{};  ///< Of the same transfers, if they come from a capture.
};

/// What one flow suffered. Counts are totals over its copies and the replications.
struct FlowResult {
    std::string name;
    bool background = false;
    std::uint64_t offered = 0;
    std::uint64_t delivered = 0;
    std::uint64_t dropped = 0;
    Estimate loss_probability{};
    double throughput_pps = 0;
    double throughput_bps = 0;
    Distribution wait{};
    Distribution delay{};
    std::optional<Distribution> jitter{};  ///< The change in delay from one packet of a copy to the next.
    Json details{};                        ///< Further fields that only some engines have.
    std::optional<std::uint32_t> traffic_class{};
    std::optional<DropCounts> drops{};
    std::optional<Distribution> loss_bursts{};  ///< In packets.
    std::vector<StageResult> stages{};          ///< Hop by hop, on a path of several.
    std::vector<StageResult> return_stages{};
    std::optional<TcpResult> tcp{};
    bool is_return =
        false;  ///< Another flow's other direction, which competes with none and is in no class's total.
};

/// What a host, a service or a medium suffered, in all flows.
struct PartyResult {
    struct Direction {
        StageResult packets;
        std::uint64_t bytes = 0;  ///< Delivered.
        Distribution delay;
        Distribution jitter;  ///< These three are of media.
        std::optional<HeardVoice> voice{};
        std::optional<double> sustained{};  ///< The share of its captured rate.

        [[nodiscard]] bool has_packets() const { return packets.delivered + packets.drops.total() > 0; }
    };

    std::string label;  ///< A host's address, or a service's name.
    std::string name;   ///< A host's, or "".
    Medium medium;
    std::array<Direction, 2> down_and_up;
    Distribution completion;
    Distribution captured_completion;

    [[nodiscard]] std::uint64_t bytes() const { return down_and_up[0].bytes + down_and_up[1].bytes; }
    // Each is that of the worse direction.
    [[nodiscard]] std::optional<double> mos() const;
    [[nodiscard]] std::optional<double> sustained() const;
};

/// What the parties of a scenario's captures suffered. Each list has the largest first.
struct Breakdown {
    std::vector<PartyResult> hosts;
    std::vector<PartyResult> services;
    std::vector<PartyResult> media;
    double pages = 0;  ///< In one replication.
    Distribution page_load;
    Distribution captured_page_load;
};

struct HopResult {
    std::string name;
    double utilization = 0;
    Distribution backlog{};
    Json details{};
    std::optional<StageResult> packets{};  ///< Of all flows together, if the engine follows them all.
};

/// What every engine returns.
struct Result {
    std::string engine;
    std::uint64_t events = 0;
    std::vector<FlowResult> flows;
    std::vector<HopResult> hops;
    Json parameters;  ///< What the engine derived from the scenario, if anything.
    Warnings warnings;
    double elapsed_s = 0;
    std::vector<FlowResult> classes{};         ///< The flows of each class together.
    std::optional<bool> intervals_reliable{};  ///< None if there are no intervals.
    Json timeline{};
    Json worst_flows{};
    Breakdown breakdown{};
    Json episodes{};
    Json over_time{};
    double overtime_s = 0;  ///< Past the duration, in the mean of the replications.

    [[nodiscard]] std::vector<FlowResult*> flows_and_classes() {
        std::vector<FlowResult*> all;
        for (std::vector<FlowResult>* list : {&flows, &classes}) {
            for (FlowResult& flow : *list) {
                all.push_back(&flow);
            }
        }
        return all;
    }
};

}  // namespace tracequeue
