#include "tracequeue/engine/packet/hosts.hpp"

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
        longest = std::max(longest, (DirectionSetup::usual_mss + DirectionSetup::usual_headers) /
                                        scenario.hops[hop].rate.bytes_per_ns());
    }
    return longest;
}

}  // namespace

Hosts::Hosts(const Scenario& scenario, const std::vector<bool>& played, std::uint32_t replication,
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

void Hosts::schedule_open(std::uint32_t copy) {
    if (const Time at = copies_[copy].state.next_start; at < longest_time) {
        openings_.push(at, copy);
    }
}

[[gnu::noinline]] const std::vector<Hosts::Outgoing>& Hosts::step() {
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

void Hosts::open(Time now, std::uint32_t copy) {
    constexpr std::size_t most_open = 2'000'000;
    const FlowState& flow = flows_[copies_[copy].flow];
    if (open_.in_use() == most_open) {
        throw InputError(
            scenario_.name,
            fmt::format("after {} there are {} open connections, which is the limit; flow {} opens them "
                        "faster than they end, so use a faster link or fewer transfers",
                        format_seconds(to_seconds(now)), format_count(most_open), quote(flow.flow->name)));
    }
    auto [setup, application] = flow.flow->tcp->open(copies_[copy].state);
    const Random random = random_.fork(++opened_);
    const auto end_at = [&, &setup = setup](Side side) {
        const DirectionSetup& out = setup.from[side];
        return End{setup.make(setup, side, flow.flow->tcp->settings, random.fork(side),
                              out.is_forward ? *flow.tcp : ignored_),
                   out.is_forward, out.tag, StreamRecorder(*flow.record)};
    };
    const std::uint32_t index = open_.take();
    open_[index] = std::make_unique<Open>(Open{std::move(application),
                                               {end_at(client), end_at(server)},
                                               copy,
                                               opened_,
                                               setup.rtt,
                                               std::min(flow.jitter_ns, to_ns(setup.rtt) / 10)});
    schedule_open(copy);
    send(now, index, client);
    send(now, index, server);
    close_if_done(index);
}

[[gnu::flatten]] void Hosts::arrive(Time now) {
    const auto index = static_cast<std::uint32_t>(arrivals_.first() / 2);
    const auto side = static_cast<Side>(arrivals_.first() % 2);
    Open& open = *open_[index];
    const std::uint32_t slot = open.ends[side].first_approaching;
    const Transit& transit = transits_[slot];
    if ((open.ends[side].first_approaching = transit.next) != none) {
        arrivals_.postpone_first(transits_[transit.next].arrives);
    } else {
        arrivals_.pop();
    }
    if (transit.packet.ecn == Ecn::congestion_experienced && open.ends[peer_of(side)].is_forward) {
        ++flows_[copies_[open.copy].flow].tcp->marked;
    }
    const std::uint64_t bytes = open.ends[side].transport->receive(now, transit.packet);
    const bool is_pure_ack = transit.packet.segment.sequence.empty();
    transits_.release(slot);
    --open.in_transit;
    if (!is_pure_ack) {
        take_delivery(now, open, side, bytes);
    }
    send(now, index, side);
    if (open.is_finished) {
        close_if_done(index);
    }
}

void Hosts::take_delivery(Time now, Open& open, Side side, std::uint64_t bytes) {
    CopyState& copy = copies_[open.copy];
    const FlowState& flow = flows_[copy.flow];
    flow.tcp->goodput_by_copy[copy.number] +=
        open.ends[peer_of(side)].is_forward ? static_cast<double>(bytes) : 0;
    open.application->on_delivery(side, now, bytes, finished_);
    for (TransferRecord& transfer : finished_) {
        transfer.conversation = open.ends[side].tag.conversation;
        if (transfer.began >= scenario_.warmup) {
            flow.tcp->count(transfer);
            if (on_transfer) {
                on_transfer(copy.flow, copy.number, transfer);
            }
        }
    }
    finished_.clear();
    if (!open.is_finished && open.application->is_finished()) {
        open.is_finished = true;
        const Time planned = copy.state.next_start;
        flow.flow->tcp->complete(copy.state, now);
        if (planned == never) {
            schedule_open(open.copy);
        }
    }
}

[[gnu::noinline, gnu::flatten]] void Hosts::send(Time now, std::uint32_t index, Side side) {
    Open& open = *open_[index];
    End& end = open.ends[side];
    const CopyState& copy = copies_[open.copy];
    const Time application_wakes = open.application->run(side, now, *end.transport);
    while (true) {
        // Filled in place, since copying a segment that was just written stalls the processor.
        const std::uint32_t slot = transits_.take();
        Transit& transit = transits_[slot];
        if (!end.transport->next_packet(now, transit.packet)) {
            transits_.release(slot);
            break;
        }
        transit.connection = index;
        transit.next = none;
        transit.to = peer_of(side);
        ++open.in_transit;
        if (!end.is_forward && flows_[copy.flow].flow->return_hops.empty()) {
            deliver(slot, now, false);
            continue;
        }
        // The top bit keeps its identity apart from those of open-loop streams.
        const std::uint32_t identity = (2 * open.identity + (side == server ? 1 : 0)) | 1U << 31U;
        const LinkPacket packet{transit.packet.size, 0, 0, identity, transit.packet.ecn};
        outgoing_.push_back({slot, copy.flow, copy.number, !end.is_forward, packet, end.tag, &end.recorder});
    }
    if (const Time wake = std::min(application_wakes, end.transport->wake_time()); wake < end.timer) {
        end.timer = wake;
        timers_.push(wake, 2 * std::uint64_t{index} + side);
    }
}

[[gnu::noinline, gnu::flatten]] void Hosts::deliver(std::uint32_t slot, Time at, bool is_marked) {
    Transit& transit = transits_[slot];
    Open& open = *open_[transit.connection];
    const Time rtt = open.rtt;
    transit.packet.ecn = is_marked ? Ecn::congestion_experienced : transit.packet.ecn;
    transit.arrives = at + (transit.to == client ? rtt / 2 : rtt - rtt / 2);
    if (transit.packet.segment.sequence.empty()) {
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

void Hosts::lose(std::uint32_t slot) {
    const std::uint32_t index = transits_[slot].connection;
    transits_.release(slot);
    --open_[index]->in_transit;
    close_if_done(index);
}

void Hosts::close_if_done(std::uint32_t index) {
    const auto is_silent = [](const End& end) { return end.transport->wake_time() == never; };
    if (Open& open = *open_[index]; open.in_transit == 0 && open.application->is_finished() &&
                                    std::ranges::all_of(open.ends, is_silent)) {
        for (End& end : open.ends) {
            end.recorder.finish();
        }
        open_[index].reset();
        open_.release(index);
    }
}

void Hosts::start_measuring() {
    for (const FlowState& flow : flows_) {
        if (flow.tcp != nullptr) {
            *flow.tcp = {};
            flow.tcp->goodput_by_copy.resize(flow.flow->copies);
        }
    }
}

void Hosts::stop_measuring() {
    for (const std::unique_ptr<Open>& open : open_.all()) {
        if (open) {
            flows_[copies_[open->copy].flow].tcp->unfinished +=
                open->application->unfinished(scenario_.warmup, scenario_.duration);
        }
    }
}

void Hosts::finish() {
    for (const std::unique_ptr<Open>& open : open_.all()) {
        for (std::size_t side = 0; open && side < 2; ++side) {
            open->ends[side].recorder.finish();
        }
    }
}

std::vector<Hosts::Windows> Hosts::windows_of(std::uint32_t flow) const {
    std::vector<Windows> windows(scenario_.flows[flow].copies);
    for (const std::unique_ptr<Open>& open : open_.all()) {
        if (open && copies_[open->copy].flow == flow && !open->is_finished) {
            Windows& own = windows[copies_[open->copy].number];
            ++own.connections;
            own.bytes +=
                open->ends[open->ends[server].is_forward ? server : client].transport->window_bytes();
        }
    }
    return windows;
}

}  // namespace tracequeue
