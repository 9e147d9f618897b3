#include "tracequeue/engine/background/foreground.hpp"

#include <algorithm>
#include <queue>

#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {
namespace {

class BareLink final : public ModelLink {
public:
    explicit BareLink(const Station& station) : link_(station.hop.rate, station.buffer()) {}

    std::optional<Passage> offer(Time now, std::uint32_t size) override {
        const auto passage = link_.offer(now, size);
        if (passage && record_ != nullptr) {
            record_->jump(passage->wait_ns, passage->sojourn_ns);
        }
        return passage;
    }

    void record_into(Time now, BacklogRecord* record) override {
        BacklogRecord::hand_over(record_, record, link_.backlog_ns(now));
    }

private:
    FifoLink link_;
    BacklogRecord* record_ = nullptr;
};

/// One replication of the foreground.
class Ride {
public:
    Ride(const Scenario& scenario, const std::vector<Flow>& flows, const std::vector<Station>& stations,
         std::vector<std::unique_ptr<ModelLink>> links, std::uint32_t index)
        : scenario_(scenario),
          stations_(stations),
          links_(std::move(links)),
          merge_(scenario.feeds(flows, index)) {
        replication_.flows.resize(flows.size());
        replication_.hops.resize(scenario.hops.size());
        for (const Flow& flow : flows) {
            paths_.push_back(path_of(flow));
        }
        for (const std::uint32_t flow : merge_.feed_of_stream()) {
            streams_.push_back({&replication_.flows[flow], &paths_[flow], {}});
        }
    }

    Replication run(RunProgress& run_progress) && {
        send_until(scenario_.warmup, run_progress);
        record_backlogs(scenario_.warmup, true);
        send_until(scenario_.duration, run_progress);
        record_backlogs(scenario_.duration, false);
        forward_until(never);
        for (const auto& link : links_) {
            replication_.events += link->events();
        }
        return std::move(replication_);
    }

private:
    struct Leg {
        ModelLink* link;
        Time delay;
        Time last_out{};  ///< When the latest packet from here reaches the next hop.
    };

    struct Stream {
        FlowRecord* flow;
        std::vector<Leg>* path;
        StreamMemory memory;
    };

    struct Packet {
        Arrival arrival;  ///< At its next hop.
        bool counted = false;
        bool is_lost = false;
        std::uint32_t leg = 0;
        double wait_ns = 0;
        double sojourn_ns = 0;
        std::uint64_t number = 0;  ///< Keeps packets that arrive in one nanosecond in order.

        bool operator>(const Packet& other) const {
            return std::pair(arrival.time, number) > std::pair(other.arrival.time, other.number);
        }
    };

    [[nodiscard]] std::vector<Leg> path_of(const Flow& flow) const {
        std::vector<Leg> path;
        for (const std::uint32_t hop : flow.hops) {
            const auto station = std::ranges::find_if(stations_, [&](const Station& candidate) {
                return candidate.hop_index == hop &&
                       std::ranges::find(candidate.riders, flow.name, &Flow::name) != candidate.riders.end();
            });
            path.push_back(
                {links_[static_cast<std::size_t>(station - stations_.begin())].get(), station->hop.delay});
        }
        return path;
    }

    void send_until(Time limit, RunProgress& run_progress) {
        while (const auto arrivals = merge_.next_before(limit)) {
            for (const Arrival arrival : *arrivals) {
                forward_until(arrival.time);
                pass({arrival, limit > scenario_.warmup});
            }
            run_progress.reach(merge_.reached());
        }
        forward_until(limit);
    }

    void forward_until(Time limit) {
        while (!under_way_.empty() && under_way_.top().arrival.time <= limit)
            [[unlikely]] {
                const Packet packet = under_way_.top();
                under_way_.pop();
                pass(packet);
            }
    }

    [[gnu::always_inline]] void pass(Packet packet) {
        Stream& stream = streams_[packet.arrival.stream];
        Leg& leg = (*stream.path)[packet.leg];
        replication_.events += packet.is_lost ? 0 : 2;
        const auto passage =
            packet.is_lost ? std::nullopt : leg.link->offer(packet.arrival.time, packet.arrival.size);
        packet.is_lost = !passage;
        const auto [wait_ns, sojourn_ns] = passage.value_or(ModelLink::Passage{0, 0});
        packet.wait_ns += wait_ns;
        packet.sojourn_ns += sojourn_ns;
        if (++packet.leg < stream.path->size()) {
            // A lost packet goes on behind the one before it, so that loss bursts are counted in the order of
            // sending.
            const Time out = packet.arrival.time + from_ns(std::ceil(sojourn_ns)) + leg.delay;
            packet.arrival.time = leg.last_out = packet.is_lost ? std::max(out, leg.last_out) : out;
            packet.number = ++forwarded_;
            under_way_.push(packet);
        } else if (packet.counted && packet.is_lost) {
            stream.flow->drop(stream.memory);
        } else if (packet.counted) {
            stream.flow->deliver(stream.memory, packet.arrival.size, packet.wait_ns, packet.sojourn_ns);
        }
    }

    void record_backlogs(Time now, bool on) {
        for (std::size_t i = 0; i < stations_.size(); ++i) {
            const std::uint32_t hop = stations_[i].hop_index;
            if (i == 0 || stations_[i - 1].hop_index != hop) {
                links_[i]->record_into(now, on ? &replication_.hops[hop].backlog : nullptr);
            }
        }
    }

    const Scenario& scenario_;
    const std::vector<Station>& stations_;
    std::vector<std::unique_ptr<ModelLink>> links_;
    Merge merge_;
    Replication replication_;
    std::vector<std::vector<Leg>> paths_;
    std::vector<Stream> streams_;
    std::priority_queue<Packet, std::vector<Packet>, std::greater<>> under_way_;
    std::uint64_t forwarded_ = 0;
};

}  // namespace

Result ride(const Scenario& scenario, const std::vector<Station>& stations, std::string_view task,
            const Progress& progress, const MakeLink& make_link) {
    const std::vector<Flow> flows = scenario.foreground();
    return replicate(scenario, flows, task, progress, [&](std::uint32_t index, RunProgress& run_progress) {
        std::vector<std::unique_ptr<ModelLink>> links;
        for (std::size_t i = 0; i < stations.size(); ++i) {
            links.push_back(stations[i].is_bare()
                                ? std::make_unique<BareLink>(stations[i])
                                : make_link(i, index, scenario.random_for(index).fork("station").fork(i)));
        }
        return Ride(scenario, flows, stations, std::move(links), index).run(run_progress);
    });
}

void mark_as_background_only(HopResult& hop) {
    hop.details = Json::object().merge(hop.details).set("backlog_of", "background");
}

void set_backlog(HopResult& hop, const Station& station, Tail backlog) {
    const std::vector<Flow> others = station.others();
    if (const QueueSize buffer = station.buffer(); !buffer.is_unlimited()) {
        const double unit = buffer.unit == QueueSize::Unit::bytes ? 1 : mean_packet_of(others);
        const double limit = unit * static_cast<double>(buffer.amount) + largest_packet_of(others);
        if (std::erase_if(backlog.points, [limit](const TailPoint& point) { return point.x >= limit; }) > 0) {
            backlog.points.push_back({limit, 0});
        }
    }
    hop.backlog = Distribution::of(std::move(backlog));
    hop.utilization = station.load();
    mark_as_background_only(hop);
}

}  // namespace tracequeue
