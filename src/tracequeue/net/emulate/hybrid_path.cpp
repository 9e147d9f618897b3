#include <algorithm>
#include <deque>
#include <queue>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/hybrid/hybrid.hpp"
#include "tracequeue/engine/hybrid/hybrid_link.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/result/result_pool.hpp"

namespace tracequeue {
namespace {

class HybridPath final : public LivePath {
public:
    explicit HybridPath(const Scenario& scenario)
        : scenario_(scenario), mixer_(scenario.seed), riders_(scenario.flows.size()) {
        scenario_.warmup = {};
        for (Station& station : stations_of(scenario)) {
            Stop& stop = stops_.emplace_back(std::move(station));
            if (!stop.station.is_bare()) {
                stop.link.emplace(stop.background.emplace(stop.station, mixer_),
                                  scenario.random_for(0).fork("station").fork(stops_.size() - 1));
            }
        }
        for (std::size_t i = 0; i < riders_.size(); ++i) {
            const Flow& flow = scenario.flows[i];
            for (std::size_t leg = 0; !flow.background && leg < flow.hops.size(); ++leg) {
                riders_[i].path.push_back(&*std::ranges::find_if(stops_, [&](const Stop& stop) {
                    return stop.station.hop_index == flow.hops[leg] &&
                           std::ranges::count(stop.station.riders, flow.name, &Flow::name) > 0;
                }));
            }
        }
    }

    void offer(Time now, std::uint32_t flow, std::uint32_t size, std::uint64_t tag) override {
        advance(now);
        pass({now, 0, tag, flow, size});
    }

    void advance(Time now) override {
        while (next_event() <= now) {
            const Packet packet = under_way_.top();
            under_way_.pop();
            pass(packet);
        }
    }

    [[nodiscard]] Time next_event() const override {
        return under_way_.empty() ? never : under_way_.top().time;
    }
    [[nodiscard]] std::uint64_t held() const override { return under_way_.size(); }

    Result finish(Time end) override;

private:
    struct Stop {
        explicit Stop(Station place) : station(std::move(place)), bare(station.hop.rate, station.buffer()) {}

        Station station;
        FifoLink bare;  ///< Exact, and used where there is no background.
        BacklogRecord bare_backlog;
        std::optional<HybridBackground> background;
        std::optional<HybridLink> link;
        double live_bytes = 0;
    };

    struct Rider {
        std::vector<Stop*> path;
        FlowRecord record;
        StreamMemory memory;
    };

    struct Packet {
        Time time;             ///< At its next hop.
        std::uint64_t number;  ///< Keeps packets that arrive in one nanosecond in order.
        std::uint64_t tag;
        std::uint32_t flow;
        std::uint32_t size;
        std::uint32_t leg = 0;
        double wait_ns = 0;
        double sojourn_ns = 0;

        bool operator>(const Packet& other) const {
            return std::pair(time, number) > std::pair(other.time, other.number);
        }
    };

    void pass(Packet packet);
    void describe_stop(Stop& stop, Result& result);

    Scenario scenario_;
    FlowMixer mixer_;
    std::deque<Stop> stops_;
    std::vector<Rider> riders_;  ///< By the flow's position; unused for the background.
    std::priority_queue<Packet, std::vector<Packet>, std::greater<>> under_way_;
    std::uint64_t passes_ = 0;
};

void HybridPath::pass(Packet packet) {
    Rider& rider = riders_[packet.flow];
    Stop& stop = *rider.path[packet.leg];
    packet.number = ++passes_;
    const auto passage =
        stop.link ? stop.link->offer(packet.time, packet.size) : stop.bare.offer(packet.time, packet.size);
    if (!passage) {
        rider.record.drop(rider.memory);
        fates().push_back({packet.tag, std::nullopt});
        return;
    }
    stop.live_bytes += packet.size;
    if (!stop.link) {
        stop.bare_backlog.jump(passage->wait_ns, passage->sojourn_ns);
    }
    packet.wait_ns += passage->wait_ns;
    packet.sojourn_ns += passage->sojourn_ns;
    packet.time += from_ns(std::ceil(passage->sojourn_ns)) + stop.station.hop.delay;
    if (++packet.leg < rider.path.size()) {
        under_way_.push(packet);
    } else {
        rider.record.deliver(rider.memory, packet.size, packet.wait_ns, packet.sojourn_ns);
        fates().push_back({packet.tag, packet.time});
    }
}

void HybridPath::describe_stop(Stop& stop, Result& result) {
    if (!stop.background || !stop.link) {
        return;
    }
    const Station& station = stop.station;
    const double others = bytes_per_ns_of(station.others());
    const double live = stop.live_bytes / to_ns(scenario_.duration);
    HopResult& hop = result.hops[station.hop_index];
    set_backlog(hop, station,
                station.below.empty() ? stop.background->model.tail
                                      : backlog_behind_riders(station, station.others(), mixer_).tail);
    hop.utilization = std::min(1.0, (others + live) / station.link());
    result.events += stop.link->events();
    result.warnings.insert(result.warnings.end(), stop.background->warnings.begin(),
                           stop.background->warnings.end());
    // The model was prepared for the capacity that the scenario's own foreground leaves.
    if (std::abs(live - station.rider_rate()) > 0.1 * (station.link() - others)) {
        const auto rate = [](double bytes_per_ns) {
            return format_rate(bytes_per_ns * bits_per_byte * ns_per_second);
        };
        result.warnings.push_back(
            fmt::format("hop {} carried {} of live traffic where the scenario expects {}, so the hybrid "
                        "model's waits are off; "
                        "give the flow that stands for it a like rate, or use --engine packet",
                        quote(station.hop.name), rate(live), rate(station.rider_rate())));
    }
}

Result HybridPath::finish(Time end) {
    scenario_.duration = std::max(end, Time{1});
    Replication replication;
    replication.events = 2 * passes_;
    replication.hops.resize(scenario_.hops.size());
    for (const Rider& rider : riders_) {
        if (!rider.path.empty()) {
            replication.flows.push_back(rider.record);
        }
    }
    for (Stop& stop : stops_) {
        stop.bare_backlog.jump(stop.bare.backlog_ns(scenario_.duration), 0);
        replication.hops[stop.station.hop_index].backlog = stop.bare_backlog;
    }
    ResultPool pool(scenario_, scenario_.foreground());
    pool.add(replication);
    Result result = pool.finish();
    result.engine = "hybrid";
    for (Stop& stop : stops_) {
        describe_stop(stop, result);
    }
    return result;
}

}  // namespace

std::unique_ptr<LivePath> hybrid_path(const Scenario& scenario) {
    if (const Obstacle obstacle = hybrid_engine().obstacle(scenario)) {
        throw InputError(
            scenario.name,
            fmt::format("the engine hybrid cannot model this, because {}; use --engine packet", *obstacle));
    }
    return std::make_unique<HybridPath>(scenario);
}

}  // namespace tracequeue
