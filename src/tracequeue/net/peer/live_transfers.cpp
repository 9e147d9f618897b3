#include "tracequeue/net/peer/live_transfers.hpp"

#include <absl/container/flat_hash_map.h>

#include "tracequeue/engine/packet/hosts.hpp"
#include "tracequeue/engine/packet/party_records.hpp"
#include "tracequeue/net/peer/placement.hpp"

namespace tracequeue {
namespace {

/// The packets have been sent already.
struct SpentTransport final : Transport {
    void write(Time /*now*/, std::uint64_t /*bytes*/, CapturedPace /*pace*/) override {}
    void repeat(std::uint32_t /*size*/) override {}
    void close() override {}
    [[nodiscard]] bool is_established() const override { return true; }
    std::uint64_t receive(Time /*now*/, const TransportPacket& /*packet*/) override { return 0; }
    bool next_packet(Time /*now*/, TransportPacket& /*packet*/) override { return false; }
    [[nodiscard]] Time wake_time() const override { return never; }
    [[nodiscard]] double window_bytes() const override { return 0; }
};

class TransferCounter {
public:
    TransferCounter(const Scenario& scenario, std::vector<FlowRecord>& records)
        : scenario_(scenario), records_(records) {
        for (const Flow& flow : scenario.flows) {
            copies_.push_back(start_copies(scenario, flow, 0));
        }
    }

    /// Of the two ends that log a connection, the client's tells when it opened.
    void open(PeerEnd end, const PeerChannel& channel, Time at) {
        if (channel.flow >= copies_.size() || channel.copy >= copies_[channel.flow].size()) {
            return;
        }
        auto made = scenario_.flows[channel.flow].tcp->reopen(copies_[channel.flow][channel.copy],
                                                              channel.number / 2, at);
        if (made && Placement(scenario_, channel.flow, made->setup, client).end == end) {
            made->application->wake_client = [](Time) {};
            connections_.try_emplace(channel, std::move(*made));
        }
    }

    void take(PeerEnd end, const PeerChannel& channel, Time at, std::uint64_t bytes) {
        const auto found = connections_.find(channel);
        if (found == connections_.end()) {
            return;
        }
        const auto& [setup, application, number] = found->second;
        const Side side = Placement(scenario_, channel.flow, setup, client).end == end ? client : server;
        if (bytes > 0) {
            application->on_delivery(side, at, bytes, finished_);
            if (const std::uint32_t flow = Placement(scenario_, channel.flow, setup, peer_of(side)).flow;
                flow != EndLog::no_flow && at >= scenario_.warmup) {
                records_[flow].tcp.value().goodput_by_copy[channel.copy] += static_cast<double>(bytes);
            }
        }
        for (TransferRecord& transfer : std::exchange(finished_, {})) {
            const Side sender = transfer.is_answer ? server : client;
            const std::uint32_t flow = flow_of(channel, setup, sender);
            transfer.conversation = setup.from[sender].tag.conversation;
            if (transfer.began >= scenario_.warmup) {
                count_transfer(scenario_.flows[flow], records_[flow], setup.from[sender].tag, transfer);
            }
        }
        // Taking out the clocks' skew may have moved an event to just before the end of its pause.
        Time now = at;
        for (Time wakes = application->run(side, now, spent_);
             wakes > now && wakes <= at + std::chrono::milliseconds{1};) {
            wakes = application->run(side, now = wakes, spent_);
        }
    }

    void count_unfinished(Time stopped) {
        for (const auto& [channel, made] : connections_) {
            const auto counts = made.application->unfinished(scenario_.warmup, stopped);
            for (const Side side : {client, server}) {
                records_[flow_of(channel, made.setup, side)].tcp.value().unfinished += counts[side];
            }
        }
    }

    void count_unopened() {
        for (std::size_t flow = 0; flow < copies_.size(); ++flow) {
            for (const Workload::Copy& copy : copies_[flow]) {
                records_[flow].tcp.value().unfinished += scenario_.flows[flow].tcp->unopened(copy);
            }
        }
    }

private:
    [[nodiscard]] std::uint32_t flow_of(const PeerChannel& channel, const ConnectionSetup& setup,
                                        Side side) const {
        const std::uint32_t flow = Placement(scenario_, channel.flow, setup, side).flow;
        return flow == EndLog::no_flow ? channel.flow : flow;
    }

    const Scenario& scenario_;
    std::vector<FlowRecord>& records_;
    std::vector<std::vector<Workload::Copy>> copies_;
    absl::flat_hash_map<PeerChannel, NewConnection> connections_;
    std::vector<TransferRecord> finished_;
    SpentTransport spent_;
};

}  // namespace

Time count_live_transfers(const Scenario& scenario, const PeerRun& run,
                          const std::function<Time(Time)>& to_near, std::vector<FlowRecord>& records) {
    TransferCounter counter(scenario, records);
    for (const auto& [channel, opened] : run.near.connections) {
        counter.open(PeerEnd::near, channel, opened);
    }
    for (const auto& [channel, opened] : run.far.connections) {
        counter.open(PeerEnd::far, channel, std::max(to_near(opened), Time::zero()));
    }
    Time last{};
    for (auto near = run.near.events.begin(), far = run.far.events.begin();;) {
        const Time near_at = near == run.near.events.end() ? never : near->at;
        const Time far_at = far == run.far.events.end() ? never : to_near(far->at);
        if (std::min(near_at, far_at) > run.stopped) {
            break;
        }
        last = std::min(near_at, far_at);
        const bool is_near = near_at <= far_at;
        const EndLog::Event& event = *(is_near ? near : far)++;
        if (const auto& opened = (is_near ? run.near : run.far).connections;
            event.connection < opened.size()) {
            counter.take(is_near ? PeerEnd::near : PeerEnd::far, opened[event.connection].channel, last,
                         event.bytes);
        }
    }
    counter.count_unfinished(run.stopped);
    if (run.ended == "complete" && scenario.most_overtime > Time::zero()) {
        counter.count_unopened();
    }
    return last;
}

}  // namespace tracequeue
