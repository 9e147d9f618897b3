#include "tracequeue/net/peer/peer_result.hpp"

#include <absl/container/flat_hash_map.h>

#include "tracequeue/engine/packet/episode_recorder.hpp"
#include "tracequeue/engine/packet/party_records.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/io/warn.hpp"
#include "tracequeue/net/peer/live_transfers.hpp"
#include "tracequeue/net/sink/delay_floor.hpp"
#include "tracequeue/traffic/parties.hpp"

namespace tracequeue {
namespace {

bool share_a_clock(const PeerRun& run) {
    return run.near.clock != 0 && run.near.clock == run.far.clock;
}

/// One direction's delays, as the two ends' clocks read them.
struct LiveDirection {
    LiveDirection(const EndLog& sender, const EndLog& receiver, bool has_one_clock, double ns_per_byte)
        : sent(sender.sent), arrived(receiver.arrived), frame_ns_per_byte(ns_per_byte) {
        DelayFloor delays;
        for (std::size_t number = 0; number < sent.size(); ++number) {
            if (has_come(number)) {
                delays.add(sent[number].at, read_ns(number) - frame_ns_per_byte * sent[number].size);
            }
        }
        floor = has_one_clock || delays.empty() ? DelayFloor::Line{0, delays.least()} : delays.fit();
    }

    [[nodiscard]] bool has_come(std::size_t number) const {
        return number < arrived.size() && arrived[number] != never;
    }
    [[nodiscard]] double read_ns(std::size_t number) const {
        return to_ns(arrived[number] - sent[number].at);
    }
    [[nodiscard]] double wait_ns(std::size_t number) const {
        return std::max(0.0,
                        read_ns(number) - frame_ns_per_byte * sent[number].size - floor.at(sent[number].at));
    }

    const std::deque<EndLog::Sent>& sent;
    const std::deque<Time>& arrived;
    double frame_ns_per_byte;
    DelayFloor::Line floor;
};

class LivePacketCounter {
public:
    LivePacketCounter(const Scenario& scenario, Time stopped, std::vector<FlowRecord>& records,
                      EpisodeRecorder* episodes)
        : scenario_(scenario), stopped_(stopped), records_(records), episodes_(episodes) {}

    /// `sender_lead` and `receiver_lead` are what those ends' clocks are ahead of the near one.
    void count(const LiveDirection& way, const std::function<Time(Time)>& sender_lead,
               const std::function<Time(Time)>& receiver_lead) {
        // In the order in which a queue would tell of them.
        std::vector<std::pair<Time, std::uint32_t>> order;
        for (std::uint32_t number = 0; number < way.sent.size(); ++number) {
            const EndLog::Sent& sent = way.sent[number];
            const Time began = sent.at - sender_lead(sent.at);
            if (is_of_the_scenario(sent) && began <= stopped_ &&
                (began >= scenario_.warmup || scenario_.warmup == Time::zero())) {
                const PathPacket packet = packet_of(way, number, began, receiver_lead);
                order.emplace_back(packet.began + from_ns(packet.sojourn_ns), number);
                FlowRecord& record = records_[sent.flow];
                StreamMemory& stream = streams_[std::tuple(sent.flow, sent.copy, sent.stream)];
                way.has_come(number) ? record.deliver(stream, sent.size, packet.wait_ns, packet.sojourn_ns)
                                     : record.drop(stream);
                count_for_parties(scenario_.flows[sent.flow], record, sent.copy, sent.tag, packet,
                                  drop_of(way, number), order.back().first);
            }
        }
        std::ranges::sort(order);
        for (const auto& [at, number] : episodes_ != nullptr ? order : decltype(order)()) {
            const EndLog::Sent& sent = way.sent[number];
            episodes_->on_outcome({packet_of(way, number, sent.at - sender_lead(sent.at), receiver_lead),
                                   sent.flow, scenario_.flows[sent.flow].hops.front(), sent.copy, 1,
                                   std::nullopt, sent.tag, drop_of(way, number), at});
        }
    }

private:
    /// The far end's log is not trusted with indices.
    [[nodiscard]] bool is_of_the_scenario(const EndLog::Sent& sent) const {
        if (sent.flow >= scenario_.flows.size() || sent.copy >= scenario_.flows[sent.flow].copies) {
            return false;
        }
        const auto trace = scenario_.flows[sent.flow].traffic->trace();
        return sent.tag.conversation == 0 || (trace && sent.tag.conversation < trace->conversations().size());
    }

    static std::optional<DropReason> drop_of(const LiveDirection& way, std::size_t number) {
        return way.has_come(number) ? std::nullopt : std::optional(DropReason::overflow);
    }

    static PathPacket packet_of(const LiveDirection& way, std::size_t number, Time began,
                                const std::function<Time(Time)>& receiver_lead) {
        PathPacket packet{.began = std::max(began, Time::zero()), .size = way.sent[number].size};
        if (way.has_come(number)) {
            packet.wait_ns = way.wait_ns(number);
            packet.sojourn_ns =
                std::max(packet.wait_ns, to_ns(way.arrived[number] - receiver_lead(began) - began));
        }
        return packet;
    }

    const Scenario& scenario_;
    Time stopped_;
    std::vector<FlowRecord>& records_;
    EpisodeRecorder* episodes_;
    absl::flat_hash_map<std::tuple<std::uint32_t, std::uint32_t, std::uint32_t>, StreamMemory> streams_;
};

/// With what both ends' transports counted.
Replication first_records(const Scenario& scenario, const PeerRun& run) {
    Replication replication = empty_replication_of(scenario);
    for (std::size_t index = 0; index < scenario.flows.size(); ++index) {
        const Flow& flow = scenario.flows[index];
        FlowRecord& record = replication.flows[index];
        if (flow.parties() != nullptr && flow.traffic->five_tuples() != nullptr) {
            record.parties.resize(flow.parties()->slots());
        }
        if (!flow.tcp) {
            continue;
        }
        TransportRecord& sum = record.tcp.emplace(run.near.transports.at(index));
        const TransportRecord& far = run.far.transports.at(index);
        for (const auto count :
             {&TransportRecord::retransmitted, &TransportRecord::marked, &TransportRecord::timeouts,
              &TransportRecord::acks, &TransportRecord::acks_at_receive_window}) {
            sum.*count += far.*count;
        }
        sum.round_trip.merge(far.round_trip);
        sum.goodput_by_copy.resize(flow.copies);
    }
    return replication;
}

}  // namespace

Result result_of(Scenario scenario, const PeerRun& run, std::optional<BitRate> link_rate) {
    // The real path stands for the scenario's hops.
    scenario.replications = 1;
    scenario.duration = std::max(std::min(scenario.duration, run.stopped), scenario.warmup + Time{1});
    std::ranges::for_each(scenario.hops,
                          [](Hop& hop) { hop = {.name = hop.name, .rate = BitRate{1'000'000'000'000}}; });
    for (Flow& flow : scenario.flows) {
        flow.hops.resize(1);
        flow.return_hops.clear();
    }
    const double ns_per_byte = link_rate ? 1 / link_rate->bytes_per_ns() : 0;
    const LiveDirection up(run.near, run.far, share_a_clock(run), ns_per_byte);
    const LiveDirection down(run.far, run.near, share_a_clock(run), ns_per_byte);
    // Two clocks cannot tell which direction has more of the least round trip, so each gets half.
    const auto far_lead = [&](Time at) {
        return share_a_clock(run) ? run.near.start - run.far.start
                                  : from_ns((up.floor.at(at) - down.floor.at(at)) / 2);
    };
    const auto no_lead = [](Time) { return Time::zero(); };
    Replication replication = first_records(scenario, run);
    const auto episodes =
        EpisodeRecorder::applies_to(scenario) ? std::make_unique<EpisodeRecorder>(scenario) : nullptr;
    LivePacketCounter packets(scenario, run.stopped, replication.flows, episodes.get());
    packets.count(down, far_lead, no_lead);
    packets.count(up, no_lead, far_lead);
    const Time last = count_live_transfers(
        scenario, run, [&](Time at) { return at - far_lead(at); }, replication.flows);
    replication.overtime = std::clamp(last - scenario.duration, Time::zero(), scenario.most_overtime);
    replication.events = run.near.sent.size() + run.far.sent.size();
    Result result = replicate(scenario, scenario.flows, "live", {},
                              [&](std::uint32_t, RunProgress&) { return replication; });
    if (episodes) {
        episodes->report(result);
    }
    result.engine = "live";
    result.hops.clear();
    // The ends cannot see why the path dropped a packet.
    for (FlowResult* flow : result.flows_and_classes()) {
        flow->drops.reset();
    }
    return result;
}

Json judge_hosts(const PeerRun& run, Warnings& warnings) {
    const auto both = [&](std::uint64_t EndLog::*count) { return run.near.*count + run.far.*count; };
    bool kept_up = true;
    LogHistogram lateness;
    for (const auto& [name, log] : {std::pair{"near", &run.near}, {"far", &run.far}}) {
        lateness.merge(log->lateness);
        if (const double late = late_share_of(seconds_of(log->lateness)); late > tolerated_late_share) {
            kept_up = false;
            warnings.push_back(
                fmt::format("the {} end could not keep up: it did {} of its work more than {} late, which "
                            "slows transfers; give it a core of its own",
                            name, format_percent(late), format_seconds(tolerated_lateness_s)));
        }
    }
    warn_of_any(warnings, both(&EndLog::send_drops), "packet",
                "the ends' own queues refused {}, which are not counted as the path's loss, though their "
                "senders slowed down; shape on a router between the ends");
    warn_of_any(warnings, run.far.rate_drops, "packet",
                "the far end held back {}, which are not counted as the path's loss, though their senders "
                "slowed down; raise serve's --max-rate");
    warn_of_any(
        warnings, both(&EndLog::socket_drops), "packet",
        "the ends' sockets dropped {}, so as many of the losses are not the path's; raise net.core.rmem_max");
    warn_of_any(warnings, run.on_shared_port, "packet",
                "{} had no port of their own, since this host had no more; raise ulimit -n");
    return Json::object({{"ended", run.ended},
                         {"kept_up", kept_up},
                         {"shared_clock", share_a_clock(run)},
                         {"mean_lateness_s", seconds_of(lateness).mean.value},
                         {"host_drops", Json::object({{"sending", both(&EndLog::send_drops)},
                                                      {"max_rate", run.far.rate_drops},
                                                      {"receiving", both(&EndLog::socket_drops)}})},
                         {"padded", both(&EndLog::padded)},
                         {"duplicates", both(&EndLog::duplicates)}});
}

}  // namespace tracequeue
