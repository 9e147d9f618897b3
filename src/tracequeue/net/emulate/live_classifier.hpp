#pragma once

#include <bitset>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/net/emulate/tap.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

class PacketFilter;

/// The live packets that a flow asks for with its keys `dscp` and `filter`.
struct PacketChoice {
    std::vector<std::uint8_t> dscps{};  ///< Empty for any.
    bool takes_others = false;          ///< `dscp = "other"`: it comes after all other flows.
    std::string filter{};

    [[nodiscard]] bool is_empty() const { return dscps.empty() && !takes_others && filter.empty(); }
};

/// The `filter` of a flow with a trace is for that capture, and is left out.
PacketChoice read_packet_choice(const Setting& flow);

/// How live packets are shared among a scenario's flows. Flows are given by their positions.
struct LiveClasses {
    std::vector<std::uint8_t> dscps{};    ///< The mark that a flow takes if it has made no choice.
    std::vector<PacketChoice> choices{};  ///< Missing ones are empty.
    /// For a flow whose returning packets meet hops: the flow that stands for those.
    std::map<std::uint32_t, std::uint32_t> return_flows{};
};

/// Finds the flow whose place a live packet takes: the first whose choice it meets, or else the first with
/// its DSCP. The rest go to the lowest priority, and by preference to a flow that has made no choice.
class LiveClassifier {
public:
    LiveClassifier(const Scenario& scenario, const LiveClasses& classes);

    /// Nothing for a returning packet that meets no hop.
    std::optional<std::uint32_t> flow_of(const LivePacket& packet, Tap& tap);

    /// A sentence for each flow that takes forward packets.
    [[nodiscard]] std::vector<std::string> describe() const;

    /// Of packets that no flow asked for.
    void warn(Warnings& warnings) const;

private:
    struct Rule {
        std::uint32_t flow;
        std::optional<std::uint32_t> return_flow;
        PacketChoice choice;
        bool is_chosen;  ///< Whether the flow's keys gave the choice, and not its class.
        std::bitset<64> dscps{};
        std::shared_ptr<PacketFilter> filter{};
    };

    static bool accepts(const Rule& rule, const LivePacket& packet, Tap& tap);
    [[nodiscard]] std::string name_of(const Rule& rule) const;

    const Scenario& scenario_;
    std::vector<Rule> rules_;  ///< In the order in which they are tried.
    std::size_t last_resort_ = 0;
    std::uint64_t unasked_ = 0;
};

}  // namespace tracequeue
