#include "tracequeue/net/sink/meter.hpp"

#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/lateness.hpp"

namespace tracequeue {
namespace {

constexpr std::string_view log_heading =
    "# tracequeue sink log 1\nsender,flow,sequence,sent_ns,received_ns,payload_bytes,order\n";
constexpr std::array<std::string_view, 4> order_names{"in-order", "reordered", "duplicate", "too-late"};

/// Copies of one virtual machine may name the same kernel; a longer least delay gives them away.
constexpr double longest_path_ns = 10 * ns_per_second;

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
    if (flow.too_late > 0) {
        warnings.push_back(fmt::format("flow {}: {} came more than {} places late, and counted as dropped",
                                       name, count_of(flow.too_late, "packet"),
                                       format_count(SequenceTracker::window)));
    }
    if (flow.sender_drops > 0) {
        warnings.push_back(
            fmt::format("flow {}: the sender's own queue dropped {}, which are not the path's loss", name,
                        count_of(flow.sender_drops, "packet")));
    }
    if (flow.sender_delay.max > tolerated_lateness_s) {
        warnings.push_back(fmt::format(
            "flow {}: the sender's own queue held packets for up to {}, which was taken out of their delays",
            name, format_seconds(flow.sender_delay.max.value_or(0))));
    }
    if (flow.sender_delays_unknown > 0) {
        warnings.push_back(fmt::format(
            "flow {}: the delays of up to {} include a stay in the sender's own queue, which is not the "
            "path's; see the sender's queue_delay",
            name, count_of(flow.sender_delays_unknown, "packet")));
    }
    if (flow.dscp_sent && flow.dscp_received && flow.dscp_sent != flow.dscp_received) {
        warnings.push_back(fmt::format("flow {} left with DSCP {} and arrived with {}", name, *flow.dscp_sent,
                                       *flow.dscp_received));
    }
}

}  // namespace

Meter::Meter(const MeterOptions& options) : options_(options) {
    if (options.log != nullptr) {
        options.log->write(log_heading);
    }
}

std::optional<std::uint32_t> Meter::find_flow(const Probe& probe, const Datagram& datagram,
                                              std::size_t socket) {
    const std::uint32_t key = probe.sender << 8U | probe.flow;
    if (const auto known = flow_indices_.find(key); known != flow_indices_.end()) {
        return known->second;
    }
    if (flows_.size() == most_probe_flows) {
        return std::nullopt;
    }
    const std::int64_t delay = (datagram.arrived + options_.wall_lead - probe.sent).count();
    const bool whole = probe.kind != ProbeKind::data;
    const Sender first{whole ? delay : unwrap(static_cast<std::uint64_t>(delay), probe_time_bits, 0)};
    flows_.push_back(
        {FlowMeter(probe, datagram, socket), &senders_.try_emplace(probe.sender, first).first->second});
    return flow_indices_[key] = static_cast<std::uint32_t>(flows_.size() - 1);
}

void Meter::take(const Datagram& datagram, std::size_t socket) {
    const std::optional<ProbeMessage> message = read_probe(datagram.bytes);
    if (!message) {
        ++foreign_;
        other_versions_ += is_probe_of_other_version(datagram.bytes) ? 1U : 0U;
        return;
    }
    const std::optional<std::uint32_t> index = find_flow(message->probe, datagram, socket);
    if (!index) {
        ++untracked_;
        return;
    }
    last_heard_ = std::max(last_heard_, datagram.arrived);
    if (const auto& notice = message->notice) {
        take_notice(flows_[*index], message->probe, *notice);
    } else {
        take_data(*index, message->probe, datagram);
    }
}

void Meter::take_notice(Tracked& flow, const Probe& probe, const FlowNotice& notice) {
    flow.meter.take_notice(probe, notice);
    flow.sender->same_kernel = notice.clock != 0 && notice.clock == options_.clock;
    flow.sender->flows = notice.flows;
    for (const HeldProbe& held : notice.held) {
        stays_kept_ += stays_kept_ < 2 * most_unsettled && flow.meter.take_held(held) ? 1U : 0U;
    }
}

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

RunningTotals Meter::running_totals() const {
    RunningTotals totals = totals_;
    for (const Tracked& flow : flows_) {
        totals.lost += flow.meter.missing() - flow.meter.suspected_socket_drops();
    }
    return totals;
}

void Meter::write_log(std::string_view line) {
    try {
        options_.log->write(line);
    } catch (const std::runtime_error& error) {
        // A full disk should not cost the measurement as well.
        log_failure_ = error.what();
        options_.log = nullptr;
    }
}

double Meter::transmission_ns(std::uint32_t bytes) const {
    return options_.link_rate ? bytes / options_.link_rate->bytes_per_ns() : 0;
}

void Meter::take_data(std::uint32_t index, const Probe& probe, const Datagram& datagram) {
    FlowMeter& flow = flows_[index].meter;
    Sender& sender = *flows_[index].sender;
    origin_ = origin_ == never ? datagram.arrived : origin_;
    const Time time = datagram.arrived - origin_;
    const Time received = datagram.arrived + options_.wall_lead;
    const std::int64_t delay = unwrap(static_cast<std::uint64_t>((received - probe.sent).count()),
                                      probe_time_bits, sender.reference_ns);
    const auto delay_ns = static_cast<double>(delay - sender.reference_ns);
    const std::uint64_t sequence = flow.sequence_of(probe.sequence);
    const SequenceTracker::Order order = flow.take_data(sequence, datagram, time);
    if (options_.log != nullptr) {
        write_log(fmt::format("{},{},{},{},{},{},{}\n", probe.sender, probe.flow, sequence,
                              received.count() - delay, received.count(), datagram.size,
                              order_names.at(static_cast<std::size_t>(order))));
    }
    if (order == SequenceTracker::Order::duplicate || order == SequenceTracker::Order::too_late) {
        return;
    }
    while (!unsettled_.empty() &&
           (unsettled_.size() >= most_unsettled || time - unsettled_.front().time > DelayFloor::memory / 2)) {
        settle_oldest();
    }
    unsettled_.push_back(
        {time, delay_ns - transmission_ns(datagram.size + flow.overhead()), datagram.size, index, sequence});
    sender.floor.add(time, unsettled_.back().delay_ns);
    totals_.add(datagram.size + flow.overhead(),
                shares_clock(sender) ? static_cast<double>(delay) : delay_ns - sender.floor.least());
    sender.first_arrival = std::min(sender.first_arrival, time);
    sender.last_arrival = std::max(sender.last_arrival, time);
}

bool Meter::shares_clock(const Sender& sender) const {
    const double least_ns = static_cast<double>(sender.reference_ns) + sender.floor.least();
    return options_.clocks == Clocks::shared ||
           (options_.clocks == Clocks::detect && sender.same_kernel && std::abs(least_ns) < longest_path_ns);
}

void Meter::settle_oldest() {
    const Unsettled packet = unsettled_.front();
    unsettled_.pop_front();
    FlowMeter& flow = flows_[packet.flow].meter;
    Sender& sender = *flows_[packet.flow].sender;
    const double own_ns = transmission_ns(packet.payload_bytes + flow.overhead());
    if (shares_clock(sender)) {
        const double delay_ns = static_cast<double>(sender.reference_ns) + packet.delay_ns + own_ns;
        sender.negative_delays += delay_ns < 0 ? 1 : 0;
        flow.settle(packet.payload_bytes, packet.delay_ns - sender.floor.least(), std::max(0.0, delay_ns),
                    packet.delay_ns + own_ns);
        return;
    }
    if (!sender.fitted_at || sender.last_arrival - *sender.fitted_at > std::chrono::milliseconds{250}) {
        sender.line = sender.floor.fit();
        sender.fitted_at = sender.last_arrival;
    }
    const double wait_ns = std::max(0.0, packet.delay_ns - sender.line.at(packet.time));
    flow.settle(packet.payload_bytes, wait_ns, wait_ns + own_ns, packet.delay_ns + own_ns);
}

bool Meter::all_closed() const {
    std::size_t announced = 0;
    for (const auto& [id, sender] : senders_) {
        announced += sender.flows;
    }
    return !flows_.empty() && flows_.size() >= std::min(announced, most_probe_flows) &&
           std::ranges::all_of(flows_, [](const Tracked& flow) { return flow.meter.closed(); });
}

bool Meter::anything_missing() const {
    return std::ranges::any_of(flows_, [](const Tracked& flow) { return flow.meter.missing() > 0; });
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
            warnings.push_back(
                fmt::format("the sender has a clock of its own, so {:.6f} s of offset and fixed delay and "
                            "{:.1f} ppm of skew "
                            "were removed; its delays are queueing delays, above the least that was seen",
                            measured.floor_s, 1e6 * measured.skew));
        }
        if (!shared && sender.line.slope_limited) {
            warnings.emplace_back(
                "the least delay changed faster than clocks drift, so the skew is unknown and was taken as "
                "0; "
                "measure for longer, with the queue empty now and then");
        }
        if (sender.negative_delays > 0) {
            warnings.push_back(
                fmt::format("{} arrived before being sent, so the clocks do not agree; use --clocks separate",
                            count_of(sender.negative_delays, "packet")));
        }
    }
}

Measurement Meter::finish(std::span<const Socket> sockets) {
    for (Tracked& flow : flows_) {
        const std::size_t socket = flow.meter.socket();
        const bool is_alone =
            untracked_ == 0 && flow.sender->flows <= flows_.size() &&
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
    Measurement measurement;
    measurement.log_failure = log_failure_;
    measurement.foreign = foreign_;
    measurement.untracked = untracked_;
    for (const Socket& socket : sockets) {
        measurement.socket_drops += socket.drops;
    }
    finish_flows(measurement, sockets);
    finish_senders(measurement);
    if (flows_.empty()) {
        measurement.warnings.emplace_back("no probes arrived; check the address, the port and any firewall");
    }
    if (other_versions_ > 0) {
        measurement.warnings.push_back(
            fmt::format("ignored {} in a format other than {}; run the same release at both ends",
                        count_of(other_versions_, "probe"), probe_version));
    }
    if (untracked_ > 0) {
        measurement.warnings.push_back(
            fmt::format("ignored {} of flows beyond the first {}; use several sinks",
                        count_of(untracked_, "probe"), most_probe_flows));
    }
    return measurement;
}

}  // namespace tracequeue
