#include <algorithm>

#include "tracequeue/engine/packet/packet_network.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/result/result_pool.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/steady.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {
namespace {

class PacketPath final : public LivePath {
public:
    explicit PacketPath(const Scenario& scenario)
        : scenario_(scenario),
          network_(network_of(scenario, 0)),
          merge_(scenario.feeds(scenario.background(), 0)) {
        for (std::uint32_t flow = 0; flow < scenario.flows.size(); ++flow) {
            if (scenario.flows[flow].background) {
                flow_of_feed_.push_back(flow);
            }
            replication_.flows.emplace_back().stages.resize(
                scenario.flows[flow].hops.size() > 1 ? scenario.flows[flow].hops.size() : 0);
        }
        replication_.hops.resize(scenario.hops.size());
        background_memories_.resize(merge_.feed_of_stream().size());
        live_memories_.resize(scenario.flows.size());
        run_until(scenario.warmup);
        measuring_ = true;
        for (std::uint32_t hop = 0; hop < scenario.hops.size(); ++hop) {
            backlog_jumped(hop, 0, network_.link(hop).backlog_ns(scenario.warmup));
        }
    }

    void offer(Time now, std::uint32_t flow, const LinkPacket& packet) override {
        advance(now);
        network_.offer(scenario_.warmup + now, flow, packet, *this);
    }

    void advance(Time now) override { run_until(scenario_.warmup + now); }

    [[nodiscard]] Time next_event() const override {
        return network_.next_event() == never ? never : network_.next_event() - scenario_.warmup;
    }

    [[nodiscard]] std::uint64_t held() const override { return network_.held(); }

    Result finish(Time end) override {
        // An interrupt may have stopped a step part of the way.
        scenario_.duration = std::max(scenario_.warmup + std::max(end, Time{1}), reached_);
        network_.advance(scenario_.duration, *this);
        for (std::uint32_t hop = 0; hop < scenario_.hops.size(); ++hop) {
            backlog_jumped(hop, network_.link(hop).backlog_ns(scenario_.duration), 0);
        }
        ResultPool pool(scenario_, scenario_.flows);
        pool.add(replication_);
        Result result = pool.finish();
        result.engine = "packet";
        return result;
    }

    // What the network tells its sink.

    void delivered(const Journey& journey, Time at) {
        if (is_counted(journey)) {
            replication_.flows[journey.route].deliver(memory_of(journey), journey.size, journey.wait_ns,
                                                      journey.sojourn_ns);
        }
        if (is_live(journey)) {
            fates().push_back(
                {journey.tag, at - scenario_.warmup, journey.ecn == Ecn::congestion_experienced});
        }
    }

    void passed(const Journey& journey, double wait_ns) {
        replication_.events += 2;
        if (StageRecord* stage = stage_of(journey)) {
            stage->wait.add(wait_ns);
        }
    }

    void dropped(const Journey& journey, DropReason reason, Time /*at*/) {
        replication_.events += 2;
        if (is_counted(journey)) {
            replication_.flows[journey.route].drop(memory_of(journey), reason);
        }
        if (StageRecord* stage = stage_of(journey)) {
            ++stage->drops[reason];
        }
        if (is_live(journey)) {
            fates().push_back({journey.tag, std::nullopt});
        }
    }

    void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns) {
        if (measuring_) {
            replication_.hops[hop].backlog.jump(from_ns, to_ns);
        }
    }

private:
    [[nodiscard]] bool is_live(const Journey& journey) const {
        return !scenario_.flows[journey.route].background;
    }
    [[nodiscard]] bool is_counted(const Journey& journey) const { return journey.began >= scenario_.warmup; }

    /// A background packet's tag is its stream.
    StreamMemory& memory_of(const Journey& journey) {
        return is_live(journey) ? live_memories_[journey.route] : background_memories_[journey.tag];
    }

    StageRecord* stage_of(const Journey& journey) {
        std::vector<StageRecord>& stages = replication_.flows[journey.route].stages;
        return stages.empty() || !is_counted(journey) ? nullptr : &stages[journey.stage];
    }

    /// Whole batchs are kept between calls, since cutting one visits every stream however short it is.
    bool has_arrival_before(Time limit) {
        while (position_ == batch_end_) {
            const auto arrivals = merge_.reached() < limit ? merge_.next_before(longest_time) : std::nullopt;
            if (!arrivals) {
                return false;
            }
            position_ = arrivals->begin();
            batch_end_ = arrivals->end();
        }
        return (*position_).time < limit;
    }

    void run_until(Time limit) {
        for (; !flow_of_feed_.empty() && has_arrival_before(limit); ++position_) {
            const Arrival arrival = *position_;
            reached_ = arrival.time;
            network_.offer(arrival.time, flow_of_feed_[merge_.feed_of_stream()[arrival.stream]],
                           {arrival.size, 0, arrival.stream, arrival.stream}, *this);
        }
        network_.advance(limit, *this);
    }

    Scenario scenario_;
    Network network_;
    Merge merge_;
    Arrivals::Iterator position_{nullptr, {1, 1}, {}};
    Arrivals::Iterator batch_end_ = position_;
    Time reached_{};
    std::vector<std::uint32_t> flow_of_feed_;
    std::vector<StreamMemory> background_memories_;
    std::vector<StreamMemory> live_memories_;
    Replication replication_;
    bool measuring_ = false;
};

}  // namespace

Scenario live_scenario(Scenario scenario) {
    for (Flow& flow : scenario.flows) {
        if (flow.background && flow.traffic->end() && flow.traffic->trace()) {
            flow.traffic = trace_traffic(flow.traffic->trace(), {.random_offset = false, .loop = true});
        }
    }
    std::erase_if(scenario.warnings, [](const std::string& warning) {
        return warning.find("loop = true") != std::string::npos;
    });
    if (scenario.foreground().empty()) {
        // Only the hybrid engine reads this rate, to leave room for live traffic; a trickle leaves none.
        Flow live{"live", model_traffic({PoissonSource{1}, FixedSize{64}})};
        for (std::uint32_t hop = 1; hop < scenario.hops.size(); ++hop) {
            live.hops.push_back(hop);
        }
        live.traffic_class = scenario.classes() - 1;
        for (const std::uint32_t hop : live.hops) {
            const Hop& settings = scenario.hops[hop];
            if (!settings.is_fifo() || !settings.shares_buffer() || settings.has_aqm()) {
                live.traffic_class = std::min(live.traffic_class, std::max(scenario.classes_at(hop), 1U) - 1);
            }
        }
        while (std::ranges::find(scenario.flows, live.name, &Flow::name) != scenario.flows.end()) {
            live.name += "+";
        }
        scenario.flows.push_back(std::move(live));
    }
    scenario.replications = 1;
    return scenario;
}

std::unique_ptr<LivePath> packet_path(const Scenario& scenario) {
    Scenario background = scenario;
    background.flows = scenario.background();
    check_stability(background);
    return std::make_unique<PacketPath>(scenario);
}

}  // namespace tracequeue
