#include "tracequeue/net/replay/flow_sockets.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/net/io/interface_queue.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// After each repetition of the opening notice. They also give ARP time to finish.
constexpr std::array<Time, 2> opening_pauses{10ms, 10ms};

/// A flood must not keep the sender from its own packets.
constexpr int most_batches_at_once = 2048;

}  // namespace

FlowSockets::FlowSockets(const Scenario& scenario, const ReplayOptions& options, ReplayReport& report)
    : options_(options), report_(report) {
    if (options.round_trip) {
        meter_.emplace(scenario.flows.size(), stamp_session_of(report.sender, 0), options.link_rate);
    }
    for (std::size_t i = 0; i < scenario.flows.size(); ++i) {
        open_flow(scenario, i);
    }
    if (options.xdp) {
        xdp_.emplace(options.to.front());
        report.mtu = std::min(report.mtu, XdpSocket::largest_frame - ethernet_header_bytes);
    }
}

void FlowSockets::open_flow(const Scenario& scenario, std::size_t index) {
    const Endpoint& to = options_.to[index % options_.to.size()];
    const std::uint8_t dscp = options_.dscps.empty() ? 0 : options_.dscps.at(index);
    const std::string& name = scenario.flows[index].name;
    // Each is polled, so there cannot be many. A reflector's sessions and ready frames are for one.
    constexpr std::size_t most_sockets = 256;
    const std::size_t ports =
        meter_ || options_.xdp || options_.source_port != 0
            ? 1
            : std::clamp<std::size_t>(most_sockets / scenario.flows.size(), 1,
                                      scenario.flows[index].traffic->streams_per_copy());
    std::vector<UdpSocket> sockets;
    while (sockets.size() < ports) {
        UdpSocket& socket = sockets.emplace_back(UdpSocket::connected_to(
            to, static_cast<std::uint16_t>(options_.source_port == 0 ? 0 : options_.source_port + index)));
        learn_mtu(socket);
        socket.report_errors();
        socket.report_departures(true);
        descriptors_.push_back({socket.descriptor(), static_cast<short>(meter_ ? POLLIN : 0), 0});
        owners_.emplace_back(index, sockets.size() - 1);
    }
    const bool would_react = !options_.would_react.empty() && options_.would_react.at(index);
    const InterfaceQueue queue = interface_queue_toward(to);
    report_.interface = queue.name;
    report_.offload_refused = options_.offload && queue.cuts_batches;
    report_.flows.push_back({name, sockets.front().local(), to, dscp, {}, {}, would_react, ports});
    flows_.push_back({{std::move(sockets),
                       {ProbeKind::data, report_.sender, static_cast<std::uint8_t>(index)},
                       {clock_identity(),
                        static_cast<std::uint16_t>(scenario.flows.size()),
                        static_cast<std::uint16_t>(report_.overhead),
                        dscp,
                        name,
                        0,
                        0,
                        {},
                        would_react},
                       {options_.offload && !queue.cuts_batches, options_.round_trip}},
                      queue.is_direct,
                      options_.top_speed && !meter_ && !queue.drops_silently});
    if (options_.xdp) {
        // Its frames go around the queue, so there is nothing to watch.
        Channel& channel = flows_.back();
        channel.is_direct = true;
        channel.may_sample = channel.is_watched = false;
        channel.sender.report_departures(false);
        report_.queue_bypassed = queue.shapes;
    }
}

void FlowSockets::learn_mtu(const UdpSocket& socket) {
    report_.mtu = std::max(ReplayOptions::least_mtu, std::min(report_.mtu, socket.path_mtu()));
}

bool FlowSockets::has_queued_packets() const {
    return (xdp_ && xdp_->socket().has_frames_out()) ||
           std::ranges::any_of(flows_, [](const Channel& flow) { return flow.sender.queued_bytes() > 0; });
}

void FlowSockets::notify_all(ProbeKind kind) {
    for (Channel& flow : flows_) {
        if (options_.notices && !meter_ && flow.sender.notify(kind, wall_now())) {
            ++report_.notices;
        }
    }
}

void FlowSockets::repeat_notice(ProbeKind kind, std::span<const Time> pauses) {
    for (const Time pause : pauses.first(options_.notices && !meter_ ? pauses.size() : 0)) {
        notify_all(kind);
        sleep_on({}, pause);
    }
}

void FlowSockets::open() {
    repeat_notice(ProbeKind::opening, opening_pauses);
    if (xdp_) {
        const Bytes addresses = xdp_->hardware_addresses();
        for (Channel& flow : flows_) {
            flow.sender.use_xdp(xdp_->socket(), addresses);
        }
        expects_input_ = false;
    }
    read(Time::zero());
}

/// Reports cost a third of the top speed. A queue that drops nothing silently needs them only while it has a
/// backlog, and then it sets the pace anyway. Otherwise a sample is enough to notice one.
void FlowSockets::sample_departures(Channel& channel, Time now) {
    constexpr std::uint64_t batches_per_sample = 32;
    if (channel.watch.is_backed_up(now)) {
        channel.calm_batches = 0;
        channel.maybe_delayed += std::exchange(channel.unwatched, 0);
    } else if (channel.is_watched && !channel.watch.is_waiting()) {
        channel.unwatched = 0;
    }
    const bool wanted =
        channel.calm_batches < batches_per_sample || channel.calm_batches % batches_per_sample == 0;
    ++channel.calm_batches;
    if (std::exchange(channel.is_watched, wanted) != wanted) {
        channel.sender.report_departures(wanted);
    }
}

ProbeSender::Outcome FlowSockets::send(std::size_t flow, std::span<const std::uint32_t> payloads, Time now) {
    Channel& channel = flows_[flow];
    // A batch hides the error of any datagram but its first, so only single ones count a queue's drops
    // exactly.
    if (!channel.is_direct && !options_.top_speed && !channel.sender.offloads()) {
        payloads = payloads.first(1);
    }
    if (channel.may_sample) {
        sample_departures(channel, now);
    }
    const std::uint64_t first = channel.sender.sent();
    ProbeSender::Outcome outcome = channel.sender.send(payloads, now + wall_lead_);
    first_sent_ = std::min(first_sent_, now);
    unread_ += channel.is_watched ? outcome.sent : 1;
    channel.unwatched += channel.is_watched ? 0 : outcome.sent;
    for (const std::uint32_t i : outcome.dropped) {
        channel.watch.lost(first + i, payloads[i] + report_.overhead);
    }
    const std::size_t together = channel.sender.offloads() ? outcome.sent : 1;
    for (std::size_t i = 0; channel.is_watched && i < outcome.sent; ++i) {
        const std::uint32_t size = payloads[i] + report_.overhead;
        if (i % together == 0) {
            channel.watch.taken(first + i, static_cast<std::uint32_t>(together), size, now);
        }
        if (meter_) {
            meter_->sent(flow, ntp_timestamp(now + wall_lead_), size, now);
        }
    }
    return outcome;
}

void FlowSockets::take_departure(std::size_t flow, std::size_t port, const Datagram& departure) {
    Channel& channel = flows_[flow];
    if (channel.is_direct && channel.is_watched && !meter_) {
        // The next hop's address is known now, so further reports would only cost time.
        channel.sender.report_departures(false);
        channel.is_watched = false;
        expects_input_ = std::ranges::any_of(flows_, &Channel::is_watched);
    }
    if (const std::optional<std::uint64_t> sequence = channel.sender.probe_in(departure.bytes, port)) {
        const std::uint32_t count = channel.watch.left(*sequence, departure.arrived);
        if (meter_) {
            meter_->departed(flow, *sequence, count, departure.arrived);
        }
    }
}

void FlowSockets::read_reports(std::size_t flow, std::size_t port) {
    const UdpSocket& socket = sender(flow).sockets()[port];
    for (std::size_t count = Receiver::batch; count == Receiver::batch;) {
        const std::span<const Datagram> reports = reports_.receive_reports(socket);
        for (const Datagram& report : reports) {
            if (report.report == Datagram::departure) {
                take_departure(flow, port, report);
            }
            if (report.report == EMSGSIZE) {
                learn_mtu(socket);
            }
            report_.refusals += report.report == ECONNREFUSED ? 1U : 0U;
            report_.unreachable += report.report == EHOSTUNREACH || report.report == ENETUNREACH ? 1U : 0U;
        }
        count = reports.size();
    }
}

void FlowSockets::read_answers(std::size_t flow, RoundTripMeter& meter) {
    for (int round = 0; round < most_batches_at_once; ++round) {
        const std::span<const Datagram> answers = answers_.receive(sender(flow).socket());
        // In this order, every answer's probe has had its departure reported.
        read_reports(flow, 0);
        for (const Datagram& answer : answers) {
            if (const std::optional<std::uint64_t> sequence = meter.take(flow, answer)) {
                flows_[flow].watch.left(*sequence, std::nullopt);
            }
        }
        if (answers.size() < Receiver::batch) {
            return;
        }
    }
}

/// Reads the sockets that a wait has found ready, if it found any.
void FlowSockets::read_ready(bool any) {
    for (std::size_t i = 0; any && i < descriptors_.size(); ++i) {
        if (const auto [flow, port] = owners_[i]; descriptors_[i].revents != 0) {
            meter_ ? read_answers(flow, *meter_) : read_reports(flow, port);
        }
    }
    read_at_ = monotonic_now();
    unread_ = 0;
}

void FlowSockets::read_until(Time deadline, Pacer& pacer) {
    while (expects_input_ && monotonic_now() < deadline && !interrupt_requested()) {
        read_ready(pacer.doze(deadline, descriptors_));
    }
}

Time FlowSockets::answer_deadline() const {
    return meter_ && !meter_->any_answer() && first_sent_ != never ? first_sent_ + options_.timeout : never;
}

void FlowSockets::count_own_drops(RoundTripMeter& meter) {
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        meter.set_own_drops(i, flows_[i].watch.counts().dropped, sender(i).socket().drops());
    }
}

std::optional<RunningTotals> FlowSockets::answer_totals() {
    if (!meter_) {
        return std::nullopt;
    }
    count_own_drops(*meter_);
    return meter_->running_totals();
}

}  // namespace tracequeue
