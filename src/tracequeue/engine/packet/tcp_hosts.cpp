#include "tracequeue/engine/packet/tcp_hosts.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// Senders that are clocked by their ACKs to the nanosecond lock into phase at a full buffer, and the same
/// ones always lose (Floyd and Jacobson, 1992). A jitter of one packet's time on the slowest hop prevents
/// that.
double jitter_ns_of(const Scenario& scenario, const Flow& flow) {
    double longest = 0;
    for (const std::uint32_t hop : flow.hops) {
        longest = std::max(
            longest, (Script::usual_mss + Script::usual_headers) / scenario.hops[hop].rate.bytes_per_ns());
    }
    return longest;
}

}  // namespace

TcpHosts::TcpHosts(const Scenario& scenario, const std::vector<bool>& played, std::uint32_t replication,
                   std::vector<FlowRecord>& records)
    : scenario_(scenario),
      random_(scenario.random_for(replication).fork("tcp")),
      flows_(scenario.flows.size()) {
    for (std::uint32_t index = 0; index < flows_.size(); ++index) {
        const Flow& flow = scenario.flows[index];
        if (flow.tcp && played[index]) {
            flows_[index] = {&flow, &records[index], &records[index].tcp.emplace(),
                             jitter_ns_of(scenario, flow)};
            flows_[index].tcp->goodput_by_copy.resize(flow.copies);
            const Random random = scenario.feeds({flow}, replication).front().random;
            for (std::uint32_t copy = 0; copy < flow.copies; ++copy) {
                copies_.push_back({flow.tcp->start(random, copy), index, copy});
                schedule_open(static_cast<std::uint32_t>(copies_.size() - 1));
            }
        }
    }
}

void TcpHosts::schedule_open(std::uint32_t copy) {
    if (const Time at = copies_[copy].state.next_start; at < longest_time) {
        openings_.push(at, copy);
    }
}

const std::vector<TcpHosts::Outgoing>& TcpHosts::step() {
    const Time now = next_event();
    outgoing_.clear();
    if (arrivals_.time() == now) [[likely]] {
        arrive(now);
        return outgoing_;
    }
    if (openings_.time() == now) {
        const auto copy = static_cast<std::uint32_t>(openings_.first());
        openings_.pop();
        open(now, copy);
        return outgoing_;
    }
    const auto index = static_cast<std::uint32_t>(timers_.first() / 2);
    const auto side = static_cast<Side>(timers_.first() % 2);
    timers_.pop();
    if (open_[index] && open_[index]->ends[side].timer == now) {
        open_[index]->ends[side].timer = never;
        send(now, index, side);
        close_if_done(index);
    }
    return outgoing_;
}

void TcpHosts::open(Time now, std::uint32_t copy) {
    constexpr std::size_t most_open = 2'000'000;
    const FlowState& flow = flows_[copies_[copy].flow];
    if (open_.in_use() == most_open) {
        throw InputError(
            scenario_.name,
            fmt::format("after {} there are {} open connections, which is the limit; flow {} opens them "
                        "faster than they end, so use a faster link or fewer transfers",
                        format_seconds(to_seconds(now)), format_count(most_open), quote(flow.flow->name)));
    }
    const TcpWorkload& workload = *flow.flow->tcp;
    const std::uint32_t index = open_.take();
    const End end{StreamRecorder(*flow.record)};
    const std::uint32_t identity = ++opened_;
    Script script = workload.open(copies_[copy].state);
    const double jitter_ns = std::min(flow.jitter_ns, to_ns(script.rtt) / 10);
    open_[index] = std::make_unique<Open>(Open{{now, std::move(script), workload.settings,
                                                random_.fork(opened_), *flow.tcp, ignored_, scenario_.warmup},
                                               {end, end},
                                               copy,
                                               identity,
                                               jitter_ns});
    schedule_open(copy);
    send(now, index, client);
    send(now, index, server);
    close_if_done(index);
}

void TcpHosts::arrive(Time now) {
    const auto index = static_cast<std::uint32_t>(arrivals_.first() / 2);
    const auto side = static_cast<Side>(arrivals_.first() % 2);
    Open& open = *open_[index];
    CopyState& copy = copies_[open.copy];
    const FlowState& flow = flows_[copy.flow];
    const std::uint32_t slot = open.ends[side].first_approaching;
    const Transit& transit = transits_[slot];
    if ((open.ends[side].first_approaching = transit.next) != none) {
        arrivals_.postpone_first(transits_[transit.next].arrives);
    } else {
        arrivals_.pop();
    }
    flow.tcp->goodput_by_copy[copy.number] +=
        static_cast<double>(open.connection.receive(side, now, transit.segment, transit.is_marked));
    flow.tcp->marked +=
        transit.is_marked && open.connection.script().from[peer_of(side)].is_forward ? 1U : 0U;
    transits_.release(slot);
    --open.in_transit;
    send(now, index, side);
    if (!open.was_complete && open.connection.is_complete()) {
        open.was_complete = true;
        const Time planned = copy.state.next_start;
        flow.flow->tcp->complete(copy.state, now);
        if (planned == never) {
            schedule_open(open.copy);
        }
    }
    if (open.was_complete) {
        close_if_done(index);
    }
}

void TcpHosts::send(Time now, std::uint32_t index, Side side) {
    Open& open = *open_[index];
    const CopyState& copy = copies_[open.copy];
    const Flow& flow = *flows_[copy.flow].flow;
    const Script::Direction& direction = open.connection.script().from[side];
    while (true) {
        // Filled in place, since copying a segment that was just written stalls the processor.
        const std::uint32_t slot = transits_.take();
        Transit& transit = transits_[slot];
        const Segment& segment = transit.segment;
        if (!open.connection.next_segment(side, now, transit.segment)) {
            transits_.release(slot);
            break;
        }
        transit.connection = index;
        transit.next = none;
        transit.to = peer_of(side);
        ++open.in_transit;
        if (!direction.is_forward && flow.return_hops.empty()) {
            deliver(slot, now, false);
            continue;
        }
        // RFC 3168 lets only new data be marked. DCTCP lets everything be.
        const bool may_mark = flow.tcp->settings.congestion->needs_ecn ||
                              (flow.tcp->settings.ecn && segment.payload() > 0 && !segment.is_retransmission);
        // The top bit keeps its identity apart from those of open-loop streams.
        const std::uint32_t identity = (2 * open.identity + (side == server ? 1 : 0)) | 1U << 31U;
        const LinkPacket packet{direction.headers + segment.payload(), 0, 0, identity,
                                may_mark ? Ecn::ect0 : Ecn::not_ect};
        outgoing_.push_back(
            {slot, copy.flow, copy.number, !direction.is_forward, packet, &open.ends[side].outcomes});
    }
    if (const Time wake = open.connection.wake_time(side); wake < open.ends[side].timer) {
        open.ends[side].timer = wake;
        timers_.push(wake, 2 * std::uint64_t{index} + side);
    }
}

void TcpHosts::deliver(std::uint32_t slot, Time at, bool is_marked) {
    Transit& transit = transits_[slot];
    Open& open = *open_[transit.connection];
    const Time rtt = open.connection.script().rtt;
    transit.is_marked = is_marked;
    transit.arrives = at + (transit.to == client ? rtt / 2 : rtt - rtt / 2);
    if (transit.segment.sequence.empty()) {
        transit.arrives += Time{static_cast<Time::rep>(random_.uniform() * open.jitter_ns)};
    }
    End& end = open.ends[transit.to];
    if (end.first_approaching == none) {
        end.first_approaching = slot;
        arrivals_.push(transit.arrives, 2 * std::uint64_t{transit.connection} + transit.to);
    } else {
        transit.arrives = std::max(transit.arrives, transits_[end.last_approaching].arrives);
        transits_[end.last_approaching].next = slot;
    }
    end.last_approaching = slot;
}

void TcpHosts::lose(std::uint32_t slot) {
    const std::uint32_t index = transits_[slot].connection;
    transits_.release(slot);
    --open_[index]->in_transit;
    close_if_done(index);
}

void TcpHosts::close_if_done(std::uint32_t index) {
    if (Open& open = *open_[index]; open.in_transit == 0 && open.connection.is_closed()) {
        for (End& end : open.ends) {
            end.outcomes.finish();
        }
        open_[index].reset();
        open_.release(index);
    }
}

void TcpHosts::start_measuring() {
    for (const FlowState& flow : flows_) {
        if (flow.tcp != nullptr) {
            *flow.tcp = {};
            flow.tcp->goodput_by_copy.resize(flow.flow->copies);
        }
    }
}

void TcpHosts::stop_measuring() {
    for (const std::unique_ptr<Open>& open : open_.all()) {
        if (open) {
            flows_[copies_[open->copy].flow].tcp->unfinished +=
                open->connection.unfinished(scenario_.duration);
        }
    }
}

void TcpHosts::finish() {
    for (const std::unique_ptr<Open>& open : open_.all()) {
        for (std::size_t side = 0; open && side < 2; ++side) {
            open->ends[side].outcomes.finish();
        }
    }
}

std::vector<TcpHosts::Windows> TcpHosts::windows_of(std::uint32_t flow) const {
    std::vector<Windows> windows(scenario_.flows[flow].copies);
    for (const std::unique_ptr<Open>& open : open_.all()) {
        if (open && copies_[open->copy].flow == flow && !open->was_complete) {
            Windows& own = windows[copies_[open->copy].number];
            ++own.connections;
            own.bytes += open->connection.window_bytes(
                open->connection.script().from[server].is_forward ? server : client);
        }
    }
    return windows;
}

}  // namespace tracequeue
