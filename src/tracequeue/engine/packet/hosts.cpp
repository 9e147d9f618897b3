#include "tracequeue/engine/packet/hosts.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/packet/party_records.hpp"
#include "tracequeue/transport/tcp/tcp.hpp"

namespace tracequeue {
namespace {

double slowest_bytes_per_ns(const Scenario& scenario, const Flow& flow) {
    double slowest = HUGE_VAL;
    for (const std::uint32_t hop : flow.hops) {
        slowest = std::min(slowest, scenario.hops[hop].rate.bytes_per_ns());
    }
    return slowest;
}

}  // namespace

std::vector<Workload::Copy> start_copies(const Scenario& scenario, const Flow& flow,
                                         std::uint32_t replication) {
    const Random random = scenario.feeds({flow}, replication).front().random;
    std::vector<Time> shifts = flow.traffic->shifts(flow.copies, random);
    shifts.resize(flow.copies);
    // In the order in which the open-loop packets number their copies.
    std::ranges::sort(shifts, std::greater{});
    std::vector<Workload::Copy> copies;
    for (std::uint32_t copy = 0; flow.tcp && copy < flow.copies; ++copy) {
        copies.push_back(flow.tcp->start(random, copy, shifts[copy]));
    }
    return copies;
}

Hosts::Hosts(const Scenario& scenario, const std::vector<bool>& played, std::uint32_t replication,
             std::vector<FlowRecord>& records)
    : scenario_(scenario),
      random_(scenario.random_for(replication).fork("tcp")),
      flows_(scenario.flows.size()) {
    for (std::uint32_t index = 0; index < flows_.size(); ++index) {
        const Flow& flow = scenario.flows[index];
        if (flow.tcp && played[index]) {
            flows_[index] = {&flow,
                             &records[index],
                             &records[index].tcp.emplace(),
                             slowest_bytes_per_ns(scenario, flow),
                             scenario.return_flow_of(flow),
                             flow.plays_capture_once()};
            flows_[index].tcp->goodput_by_copy.resize(flow.copies);
            std::uint32_t copy = 0;
            for (Workload::Copy& state : start_copies(scenario, flow, replication)) {
                copies_.push_back({std::move(state), index, copy++});
                schedule_open(static_cast<std::uint32_t>(copies_.size() - 1));
            }
        }
    }
}

bool Hosts::is_playing() const {
    return playing_ > 0 || std::ranges::any_of(copies_, [&](const CopyState& copy) {
               return flows_[copy.flow].is_played_once && copy.state.next_start != never;
           });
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
        // A cause may have moved it since.
        if (copies_[copy].state.next_start == now) {
            open(now, copy);
        }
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

Hosts::End Hosts::end_of(const ConnectionSetup& setup, Side side, std::uint32_t flow, Random random) {
    const DirectionSetup& out = setup.from[side];
    const Flow& opener = *flows_[flow].flow;
    Path path = out.path;
    if (path == Path::back && flows_[flow].return_flow) {
        flow = flows_[flow].return_flow.value_or(flow);
        path = Path::forward;
    } else if (path == Path::back && opener.return_hops.empty()) {
        path = Path::none;
    }
    End end{setup.make(setup, side, opener.tcp->settings, random,
                       path == Path::forward ? *flows_[flow].tcp : ignored_),
            flow,
            path,
            out.travel + (path == Path::none ? opener.return_delay : Time::zero()),
            out.tag,
            StreamRecorder(*flows_[flow].record)};
    // Spacing packets costs events, and changes a burst by under 2% before a hop that is so much slower.
    constexpr double much_faster = 50;
    if (path == Path::forward &&
        setup.access_bytes_per_ns < much_faster * flows_[flow].slowest_bytes_per_ns) {
        end.access_bytes_per_ns = setup.access_bytes_per_ns;
    }
    return end;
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
    auto [setup, application, number] = flow.flow->tcp->open(copies_[copy].state);
    const Random random = random_.fork(++opened_);
    // Senders that are clocked by their ACKs to the nanosecond lock into phase at a full buffer, and the same
    // ones always lose (Floyd and Jacobson, 1992). A jitter of one packet's time on the slowest hop prevents
    // that.
    const double jitter_ns =
        std::min((DirectionSetup::usual_mss + DirectionSetup::usual_headers) / flow.slowest_bytes_per_ns,
                 to_ns(setup.rtt()) / 10);
    const std::uint32_t index = open_.take();
    application->wake_client = [this, index](Time at) { set_timer(index, client, at); };
    open_[index] =
        std::make_unique<Open>(Open{std::move(application),
                                    {end_of(setup, client, copies_[copy].flow, random.fork(client)),
                                     end_of(setup, server, copies_[copy].flow, random.fork(server))},
                                    copy,
                                    opened_,
                                    jitter_ns,
                                    setup.make == make_tcp});
    playing_ += flow.is_played_once ? 1 : 0;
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
        arrivals_.postpone_first(transit.next_arrives);
        __builtin_prefetch(&transits_[transit.next]);
        __builtin_prefetch(&packets_[transit.next]);
    } else {
        arrivals_.pop();
    }
    const TransportPacket& packet = packets_[slot];
    if (packet.ecn == Ecn::congestion_experienced && open.ends[peer_of(side)].path == Path::forward) {
        ++flows_[open.ends[peer_of(side)].flow].tcp->marked;
    }
    const std::uint64_t bytes = open.ends[side].transport->receive(now, packet);
    const bool is_pure_ack = transit.is_pure_ack;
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

/// A transfer belongs to the direction that has its data.
void Hosts::count(const TransferRecord& transfer, const Open& open) {
    const End& sender = open.ends[transfer.is_answer ? server : client];
    const FlowState& flow = flows_[sender.flow];
    count_transfer(*flow.flow, *flow.record, sender.tag, transfer);
    if (on_transfer) {
        on_transfer(sender.flow, copies_[open.copy].number, transfer);
    }
}

void Hosts::take_delivery(Time now, Open& open, Side side, std::uint64_t bytes) {
    CopyState& copy = copies_[open.copy];
    const FlowState& flow = flows_[copy.flow];
    const End& sender = open.ends[peer_of(side)];
    flows_[sender.flow].tcp->goodput_by_copy[copy.number] +=
        sender.path == Path::forward ? static_cast<double>(bytes) : 0;
    if (open.application->on_delivery(side, now, bytes, finished_)) {
        flow.flow->tcp->reschedule(copy.state);
        schedule_open(open.copy);
    }
    for (TransferRecord& transfer : finished_) {
        transfer.conversation = sender.tag.conversation;
        if (transfer.began >= scenario_.warmup) {
            count(transfer, open);
        }
    }
    finished_.clear();
    if (!open.is_finished && open.application->is_finished()) {
        open.is_finished = true;
        playing_ -= flow.is_played_once ? 1 : 0;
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
    end.has_application_timer = application_wakes != never;
    while (end.access_free_at <= now) {
        // Filled in place, since copying a segment that was just written stalls the processor.
        const std::uint32_t slot = transits_.take();
        TransportPacket& packet = slot < packets_.size() ? packets_[slot] : packets_.emplace_back();
        if (!end.transport->next_packet(now, packet)) {
            transits_.release(slot);
            break;
        }
        Transit& transit = transits_[slot];
        transit.connection = index;
        transit.next = none;
        transit.to = static_cast<std::uint8_t>(peer_of(side));
        transit.is_pure_ack = packet.segment.sequence.empty();
        transit.jitter =
            Time{transit.is_pure_ack ? static_cast<Time::rep>(random_.uniform() * open.jitter_ns) : 0};
        ++open.in_transit;
        if (end.path == Path::none) {
            deliver(slot, now, false);
            continue;
        }
        // The top bit keeps its identity apart from those of open-loop streams.
        const std::uint32_t identity = (2 * open.identity + (side == server ? 1 : 0)) | 1U << 31U;
        Outgoing& out = outgoing_.emplace_back();
        out.slot = slot;
        out.flow = end.flow;
        out.copy = copy.number;
        out.is_returning = end.path == Path::back;
        out.packet.size = packet.size;
        out.packet.flow = identity;
        out.packet.ecn = packet.ecn;
        out.conversation = end.tag;
        out.recorder = &end.recorder;
        if (end.access_bytes_per_ns > 0) {
            end.access_free_at = now + from_ns(packet.size / end.access_bytes_per_ns);
        }
    }
    set_timer(index, side,
              std::min(application_wakes,
                       end.access_free_at > now ? end.access_free_at : end.transport->wake_time()));
}

void Hosts::set_timer(std::uint32_t index, Side side, Time at) {
    if (Time& timer = open_[index]->ends[side].timer; at < timer) {
        timer = at;
        timers_.push(at, 2 * std::uint64_t{index} + side);
    }
}

[[gnu::noinline, gnu::flatten]] void Hosts::deliver(std::uint32_t slot, Time at, bool is_marked) {
    const Transit& transit = transits_[slot];
    Open& open = *open_[transit.connection];
    if (is_marked) {
        packets_[slot].ecn = Ecn::congestion_experienced;
    }
    const Time arrives = at + open.ends[1U - transit.to].travel + transit.jitter;
    End& end = open.ends[transit.to];
    end.last_arrives = std::max(arrives, end.last_arrives);
    if (end.first_approaching == none) {
        end.first_approaching = slot;
        arrivals_.push(end.last_arrives, 2 * std::uint64_t{transit.connection} + transit.to);
    } else {
        transits_[end.last_approaching].next = slot;
        transits_[end.last_approaching].next_arrives = end.last_arrives;
    }
    end.last_approaching = slot;
}

void Hosts::lose(std::uint32_t slot) {
    const std::uint32_t index = transits_[slot].connection;
    transits_.release(slot);
    --open_[index]->in_transit;
    close_if_done(index);
}

std::uint32_t Hosts::duplicate(std::uint32_t slot) {
    const std::uint32_t copy = transits_.take();
    packets_.resize(transits_.all().size());
    transits_[copy] = transits_[slot];
    packets_[copy] = packets_[slot];
    ++open_[transits_[slot].connection]->in_transit;
    return copy;
}

void Hosts::read_ack(std::uint32_t slot, PacketHeaders& headers) const {
    const Segment& segment = packets_[slot].segment;
    headers.has_ack = open_[transits_[slot].connection]->is_tcp && !segment.syn();
    headers.is_pure_ack = headers.has_ack && segment.sequence.empty();
    headers.ack = static_cast<std::uint32_t>(segment.ack);
    for (const ByteRange& block : std::span(segment.sack).first(segment.sack_blocks)) {
        headers.sacked = std::max(headers.sacked, static_cast<std::uint32_t>(block.end - segment.ack));
    }
}

void Hosts::close_if_done(std::uint32_t index) {
    const auto is_silent = [](const End& end) {
        return !end.has_application_timer && end.transport->wake_time() == never;
    };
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

void Hosts::stop_measuring(Time now) {
    for (const std::unique_ptr<Open>& open : open_.all()) {
        if (open) {
            const auto counts = open->application->unfinished(scenario_.warmup, now);
            flows_[open->ends[client].flow].tcp->unfinished += counts[client];
            flows_[open->ends[server].flow].tcp->unfinished += counts[server];
        }
    }
    for (const CopyState& copy : copies_) {
        if (const FlowState& flow = flows_[copy.flow]; scenario_.most_overtime > Time::zero()) {
            flow.tcp->unfinished += flow.flow->tcp->unopened(copy.state);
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
        for (const Side side : {server, client}) {
            if (open && !open->is_finished && open->ends[side].flow == flow &&
                open->ends[side].path == Path::forward) {
                Windows& own = windows[copies_[open->copy].number];
                ++own.connections;
                own.bytes += open->ends[side].transport->window_bytes();
                break;
            }
        }
    }
    return windows;
}

}  // namespace tracequeue
