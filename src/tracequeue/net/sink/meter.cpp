#include "tracequeue/net/sink/meter.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

namespace tracequeue {
namespace {

constexpr std::string_view log_heading =
    "# tracequeue sink log 1\nsender,flow,sequence,sent_ns,received_ns,payload_bytes,order\n";
constexpr std::array<std::string_view, 4> order_names{"in-order", "reordered", "duplicate", "too-late"};

/// Copies of one virtual machine may name the same kernel; a longer least delay gives them away.
constexpr double longest_path_ns = 10 * ns_per_second;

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
        ++measurement_.foreign;
        other_versions_ += is_probe_of_other_version(datagram.bytes) ? 1U : 0U;
        return;
    }
    const std::optional<std::uint32_t> index = find_flow(message->probe, datagram, socket);
    if (!index) {
        ++measurement_.untracked;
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

RunningTotals Meter::running_totals() const {
    RunningTotals totals = totals_;
    for (const Tracked& flow : flows_) {
        totals.lost += flow.meter.missing() - flow.meter.suspected_socket_drops();
    }
    return totals;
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
        options_.log->write(fmt::format("{},{},{},{},{},{},{}\n", probe.sender, probe.flow, sequence,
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

}  // namespace tracequeue
