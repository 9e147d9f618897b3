#pragma once

#include <memory>
#include <string>
#include <vector>

#include "tracequeue/core/units.hpp"
#include "tracequeue/queue/link_framing.hpp"
#include "tracequeue/traffic/traffic.hpp"

namespace tracequeue {

class Workload;

struct Parties;

/// What a flow knows of the direction of a capture that it plays.
struct CaptureDirection {
    std::shared_ptr<const Traffic> as_captured;  ///< All of it, open-loop.
    std::shared_ptr<const Parties> parties;      ///< Null for copies of one direction, all open-loop.
    double reacting_share = 0;                   ///< Of its bytes, those that are played closed-loop,
    double deaf_share = 0;                       ///< and those that are not, though their senders may react.
    std::optional<BitRate> ceiling;              ///< The rate that it plainly could not pass.
    /// If it is played once from its start: its clock when the run begins, and how long after its file's
    /// start that is.
    std::optional<Time> clock{};
    Time lead{};
    Json details{};  ///< For its result.
};

/// What the packets of a flow that has no capture say in their headers. A host without a label is one copy's
/// own.
struct FlowMarks {
    std::uint8_t dscp = 0;
    std::string from_host{};
    std::string to_host{};
};

struct Flow {
    std::string name;
    std::shared_ptr<const Traffic> traffic;  ///< Its open-loop packets, which the rates below are of.
    std::uint32_t copies = 1;
    bool background = false;
    std::uint32_t traffic_class = 0;
    std::vector<std::uint32_t> hops{0};        ///< Its path, as positions in Scenario::hops.
    std::shared_ptr<const Workload> tcp{};     ///< Null if it is all open-loop.
    std::vector<std::uint32_t> return_hops{};  ///< The path of the other direction of its connections.
    std::optional<CaptureDirection> capture{};
    std::string
        returns_for{};    ///< The flow whose other direction it is, if any. They share their random offsets.
    Time return_delay{};  ///< What its connections' other direction takes, where that crosses no hop.
    FlowMarks marks{};

    [[nodiscard]] const Parties* parties() const { return capture ? capture->parties.get() : nullptr; }
    /// Whether a run waits for its connections to end.
    [[nodiscard]] bool plays_capture_once() const { return tcp && capture && traffic->end(); }

    [[nodiscard]] double bytes_per_second() const { return copies * traffic->bytes_per_second(); }
    [[nodiscard]] double packets_per_second() const { return copies * traffic->packets_per_second(); }
    /// As a link counts them, and no more.
    [[nodiscard]] double wire_bytes_per_second(const LinkFraming& framing) const {
        const double packets = packets_per_second();
        return framing.is_linear() || packets == 0
                   ? bytes_per_second() + framing.overhead * packets
                   : packets * framing.least_mean_bytes(bytes_per_second() / packets);
    }

    /// A trace with all its packets at one instant, such as a single packet, has no rate.
    [[nodiscard]] bool is_one_instant() const {
        return traffic->trace() && traffic->trace()->span() == Time::zero();
    }
    [[nodiscard]] bool has_copies_in_step() const { return copies > 1 && !traffic->is_random(); }
};

// Figures of several flows together.

double bytes_per_ns_of(const std::vector<Flow>& flows);
/// Their mean rate as a share of the link's.
double load_of(const std::vector<Flow>& flows, BitRate rate);
double mean_packet_of(const std::vector<Flow>& flows);
std::uint32_t largest_packet_of(const std::vector<Flow>& flows);
/// How many packets they send for each change of a rate; infinite if none changes. All must be models.
double packets_per_change(const std::vector<Flow>& flows);
/// The first that is a model or a TCP source with heavy tails, or null.
const Flow* heavy_tailed_among(const std::vector<Flow>& flows);

/// Whether it is a Poisson stream of one rate.
bool is_poisson(const Flow& flow);

}  // namespace tracequeue
