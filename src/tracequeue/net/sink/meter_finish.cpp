// The end of a measurement: what Meter does after the last datagram.

#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/io/warn.hpp"
#include "tracequeue/net/sink/meter.hpp"

namespace tracequeue {
namespace {

void warn_about_flow(Warnings& warnings, const MeasuredFlow& flow, bool joined_late) {
    const std::string name = quote(flow.result.name);
    if (!flow.closed) {
        warnings.push_back(
            fmt::format("flow {} sent no closing total, so loss at its very end is not counted", name));
    }
    if (joined_late) {
        warnings.push_back(fmt::format(
            "the start of flow {} was not seen; what it sent before the sink listened counts as dropped",
            name));
    }
    warn_of_any(warnings, flow.too_late, "packet",
                "flow {1}: {0} came more than {2} places late, and counted as dropped", name,
                format_count(SequenceTracker::window));
    warn_of_any(warnings, flow.sender_drops, "packet",
                "flow {1}: the sender's own queue dropped {0}, which are not the path's loss", name);
    if (flow.sender_delay.max > tolerated_lateness_s) {
        warnings.push_back(fmt::format(
            "flow {}: the sender's own queue held packets for up to {}, which was taken out of their delays",
            name, format_seconds(flow.sender_delay.max.value_or(0))));
    }
    warn_of_any(warnings, flow.sender_delays_unknown, "packet",
                "flow {1}: the delays of up to {0} include a stay in the sender's own queue, which is not "
                "the path's; see the sender's queue_delay",
                name);
    if (flow.dscp_sent && flow.dscp_received && flow.dscp_sent != flow.dscp_received) {
        warnings.push_back(fmt::format("flow {} left with DSCP {} and arrived with {}", name, *flow.dscp_sent,
                                       *flow.dscp_received));
    }
}

}  // namespace

/// Senders tell of their own queues when they end, so the floors under their delays are then found again.
void Meter::take_out_sender_stays() {
    std::set<const Sender*> told;
    for (const Tracked& flow : flows_) {
        if (flow.meter.has_stays()) {
            told.insert(flow.sender);
        }
    }
    std::set<const Sender*> restarted;
    for (Unsettled& packet : unsettled_) {
        auto& [meter, sender] = flows_[packet.flow];
        if (told.contains(sender)) {
            if (restarted.insert(sender).second) {
                sender->floor = {};
            }
            packet.delay_ns -= meter.take_out_stay_ns(packet.sequence);
            sender->floor.add(packet.time, packet.delay_ns);
        }
    }
}

void Meter::finish_flows(Measurement& measurement, std::span<const Socket> sockets) const {
    // The kernel counts drops for a socket, not for a flow. Where its flows suspect more than it dropped,
    // the network lost packets at the same moments, and the drops are shared out in proportion.
    std::vector<std::uint64_t> suspected(sockets.size());
    std::vector<Socket> left(sockets.begin(), sockets.end());
    for (const Tracked& flow : flows_) {
        suspected.at(flow.meter.socket()) += flow.meter.suspected_socket_drops();
    }
    std::set<std::string> names;
    for (const auto& [key, index] : flow_indices_) {
        const auto& [meter, sender] = flows_[index];
        std::uint64_t& claims = suspected[meter.socket()];
        Socket& socket = left[meter.socket()];
        const std::uint64_t claim = meter.suspected_socket_drops();
        const std::uint64_t share = claims <= socket.drops
                                        ? claim
                                        : static_cast<std::uint64_t>(Int128{claim} * socket.drops / claims);
        claims -= claim;
        socket.drops -= share;

        MeasuredFlow flow = meter.finish(
            share, sender->floor.empty() ? 0 : to_seconds(sender->last_arrival - sender->first_arrival));
        flow.port = socket.port;
        const std::string name = flow.result.name;
        for (int number = 2; !names.insert(flow.result.name).second; ++number) {
            flow.result.name = fmt::format("{}#{}", name, number);
        }
        warn_about_flow(measurement.warnings, flow, meter.joined_late());
        measurement.flows.push_back(std::move(flow));
    }
}

void Meter::finish_senders(Measurement& measurement) const {
    Warnings& warnings = measurement.warnings;
    for (const auto& [id, sender] : senders_) {
        const auto seen = static_cast<std::size_t>(std::ranges::count(flows_, &sender, &Tracked::sender));
        if (seen < sender.flows) {
            warnings.push_back(fmt::format(
                "only {} of a sender's {} flows arrived; listen on all the ports that it sends to", seen,
                sender.flows));
        }
        if (sender.floor.empty()) {
            continue;
        }
        const bool shared = shares_clock(sender);
        const double floor_ns = shared ? sender.floor.least() : sender.line.at(sender.first_arrival);
        const MeasuredSender measured{id, shared,
                                      (static_cast<double>(sender.reference_ns) + floor_ns) / ns_per_second,
                                      shared ? 0 : sender.line.slope};
        measurement.senders.push_back(measured);
        if (!shared) {
            warnings.push_back(fmt::format(
                "the sender has a clock of its own, so {:.6f} s of offset and fixed delay and {:.1f} ppm of "
                "skew were removed; its delays are queueing delays, above the least that was seen",
                measured.floor_s, 1e6 * measured.skew));
        }
        if (!shared && sender.line.slope_limited) {
            warnings.emplace_back(
                "the least delay changed faster than clocks drift, so the skew is unknown and was taken as "
                "0; measure for longer, with the queue empty now and then");
        }
        warn_of_any(warnings, sender.negative_delays, "packet",
                    "{} arrived before being sent, so the clocks do not agree; use --clocks separate");
    }
}

Measurement Meter::finish(std::span<const Socket> sockets) {
    for (Tracked& flow : flows_) {
        const std::size_t socket = flow.meter.socket();
        const bool is_alone =
            measurement_.untracked == 0 && flow.sender->flows <= flows_.size() &&
            std::ranges::count(flows_, socket, [](const Tracked& one) { return one.meter.socket(); }) == 1;
        flow.meter.take_last_drops(static_cast<std::uint32_t>(sockets[socket].drops),
                                   is_alone && sockets[socket].only_data_probes);
    }
    take_out_sender_stays();
    for (auto& [id, sender] : senders_) {
        sender.fitted_at.reset();
    }
    while (!unsettled_.empty()) {
        settle_oldest();
    }
    Measurement measurement = measurement_;
    for (const Socket& socket : sockets) {
        measurement.socket_drops += socket.drops;
    }
    finish_flows(measurement, sockets);
    finish_senders(measurement);
    if (flows_.empty()) {
        measurement.warnings.emplace_back("no probes arrived; check the address, the port and any firewall");
    }
    warn_of_any(measurement.warnings, other_versions_, "probe",
                "ignored {} in a format other than {}; run the same release at both ends", probe_version);
    warn_of_any(measurement.warnings, measurement_.untracked, "probe",
                "ignored {} of flows beyond the first {}; use several sinks", most_probe_flows);
    return measurement;
}

}  // namespace tracequeue
