#include "tracequeue/result/result_pool.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

constexpr double seconds_per_ns = 1 / ns_per_second;

void add_stage_records(const std::vector<StageRecord>& records, std::vector<OutcomePool>& pools) {
    pools.resize(records.size());
    for (std::size_t i = 0; i < records.size(); ++i) {
        pools[i].add(records[i].wait, records[i].drops);
    }
}

}  // namespace

void ResultPool::FlowPool::add(const FlowRecord& record) {
    outcomes.add(record.wait, record.drops);
    sojourn.add(record.sojourn);
    jitter.add(record.jitter);
    loss_bursts.add(record.loss_bursts);
    delivered_bytes += record.delivered_bytes;
    reordered += record.reordered;
    duplicates += record.duplicates;
    add_stage_records(record.stages, stages);
    add_stage_records(record.return_stages, return_stages);
}

ResultPool::ResultPool(const Scenario& scenario, std::vector<Flow> flows)
    : scenario_(scenario),
      flows_(std::move(flows)),
      flow_pools_(flows_.size()),
      knows_all_outcomes_(flows_.size() == scenario.flows.size()) {
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        if (!flows_[i].returns_for.empty()) {
            continue;
        }
        ClassPool& pool = class_pools_[flows_[i].traffic_class];
        pool.flows.push_back(i);
        pool.least_propagation = std::min(pool.least_propagation, scenario.propagation_of(flows_[i]));
    }
}

void ResultPool::add_class(const Replication& replication, ClassPool& pool) const {
    FlowRecord sum;
    for (const std::size_t flow : pool.flows) {
        const FlowRecord& record = replication.flows[flow];
        sum.wait.merge(record.wait);
        add_shifted(sum.sojourn, record.sojourn,
                    to_ns(scenario_.propagation_of(flows_[flow]) - pool.least_propagation));
        sum.jitter.merge(record.jitter);
        sum.loss_bursts.merge(record.loss_bursts);
        sum.delivered_bytes += record.delivered_bytes;
        sum.drops += record.drops;
    }
    pool.pool.add(sum);
}

void ResultPool::add_hops(const Replication& replication) {
    hop_pools_.resize(replication.hops.size());
    std::vector<StageRecord> sums(hop_pools_.size());
    for (std::size_t i = 0; !sums.empty() && i < flows_.size(); ++i) {
        const FlowRecord& record = replication.flows[i];
        const std::vector<std::uint32_t>& path = flows_[i].hops;
        knows_all_outcomes_ = knows_all_outcomes_ && (path.size() == 1 || !record.stages.empty());
        for (std::size_t stage = 0; knows_all_outcomes_ && stage < path.size(); ++stage) {
            sums[path[stage]].wait.merge(path.size() == 1 ? record.wait : record.stages[stage].wait);
            sums[path[stage]].drops += path.size() == 1 ? record.drops : record.stages[stage].drops;
        }
        for (std::size_t stage = 0; stage < record.return_stages.size(); ++stage) {
            sums[flows_[i].return_hops[stage]].wait.merge(record.return_stages[stage].wait);
            sums[flows_[i].return_hops[stage]].drops += record.return_stages[stage].drops;
        }
    }
    const double measured_ns = to_ns(scenario_.measured_time() + replication.overtime);
    for (std::size_t i = 0; i < hop_pools_.size(); ++i) {
        hop_pools_[i].backlog.add(replication.hops[i].backlog, measured_ns);
        hop_pools_[i].busy_ns += measured_ns * replication.hops[i].backlog.utilization(measured_ns);
        hop_pools_[i].outcomes.add(sums[i].wait, sums[i].drops);
    }
}

void ResultPool::add(const Replication& replication) {
    ++replications_;
    events_ += replication.events;
    overtime_s_ += to_seconds(replication.overtime);
    parties_.add(scenario_, flows_, replication);
    for (std::size_t i = 0; i < flow_pools_.size(); ++i) {
        flow_pools_[i].add(replication.flows[i]);
        if (const std::optional<TransportRecord>& tcp = replication.flows[i].tcp) {
            std::optional<TcpPool>& pool = flow_pools_[i].tcp;
            (pool ? *pool : pool.emplace()).add(*tcp, scenario_.measured_time() + replication.overtime);
        }
    }
    for (auto& [number, pool] : class_pools_) {
        if (pool.flows.size() > 1) {
            add_class(replication, pool);
        }
    }
    add_hops(replication);
}

double ResultPool::measured_seconds() const {
    return static_cast<double>(replications_) * to_seconds(scenario_.measured_time()) + overtime_s_;
}

FlowResult ResultPool::finish(const FlowPool& pool, Time propagation) const {
    StageResult outcomes = pool.outcomes.finish("");
    FlowResult result;
    result.delivered = outcomes.delivered;
    result.dropped = outcomes.drops.total();
    result.offered = result.delivered + result.dropped;
    result.drops = outcomes.drops;
    result.loss_probability = outcomes.loss_probability;
    result.throughput_pps = static_cast<double>(result.delivered) / measured_seconds();
    result.throughput_bps = bits_per_byte * static_cast<double>(pool.delivered_bytes) / measured_seconds();
    result.wait = std::move(outcomes.wait);
    result.delay = pool.sojourn.finish(seconds_per_ns, to_seconds(propagation));
    result.jitter = pool.jitter.finish(seconds_per_ns);
    result.loss_bursts = pool.loss_bursts.finish(1);
    return result;
}

FlowResult ResultPool::finish_flow(std::size_t index) const {
    const Flow& flow = flows_[index];
    const FlowPool& pool = flow_pools_[index];
    FlowResult result = finish(pool, scenario_.propagation_of(flow));
    result.name = flow.name;
    result.background = flow.background;
    result.is_return = !flow.returns_for.empty();
    result.traffic_class = flow.traffic_class;
    for (std::size_t i = 0; i < pool.stages.size(); ++i) {
        result.stages.push_back(pool.stages[i].finish(scenario_.hops[flow.hops[i]].name));
    }
    for (std::size_t i = 0; i < pool.return_stages.size(); ++i) {
        result.return_stages.push_back(
            pool.return_stages[i].finish(scenario_.hops[flow.return_hops[i]].name));
    }
    if (pool.tcp) {
        result.tcp = pool.tcp->finish();
    }
    result.details = flow.capture ? flow.capture->details : Json();
    if (std::ranges::any_of(flow.hops, [&](std::uint32_t hop) { return scenario_.hops[hop].has_netem(); })) {
        result.details = Json::object({{"reordered", pool.reordered}, {"duplicates", pool.duplicates}})
                             .merge(result.details);
    }
    return result;
}

// An interval rests on the replications' means being about normal, which heavy tails undo.
void ResultPool::judge_intervals(Result& result) const {
    const Flow* heavy = heavy_tailed_among(scenario_.flows);
    const auto lopsided = std::ranges::find_if(
        flow_pools_, [](const FlowPool& pool) { return pool.outcomes.wait.is_lopsided(); });
    result.intervals_reliable = heavy == nullptr && lopsided == flow_pools_.end();
    if (heavy != nullptr) {
        result.warnings.push_back(
            fmt::format("flow {} is heavy-tailed, so rare long bursts decide the means and the losses, and "
                        "the confidence "
                        "intervals are unreliable and tend to be too narrow; prefer percentiles, and check "
                        "with a longer duration",
                        quote(heavy->name)));
    } else if (lopsided != flow_pools_.end()) {
        result.warnings.push_back(
            fmt::format("in one independent part of the run the mean wait of flow {} is over three times "
                        "that in the median part, a sign of heavy tails, so the confidence intervals are "
                        "unreliable; use a longer duration",
                        quote(flows_[static_cast<std::size_t>(lopsided - flow_pools_.begin())].name)));
    }
}

/// A capture's other direction is a flow of its own, which has what it met on the return hops.
void ResultPool::copy_return_stages(Result& result) const {
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        const auto first = std::ranges::find(result.flows, flows_[i].returns_for, &FlowResult::name);
        if (first != result.flows.end() && !first->return_stages.empty()) {
            first->return_stages = flows_[i].hops.size() > 1
                                       ? result.flows[i].stages
                                       : std::vector{flow_pools_[i].outcomes.finish(
                                             scenario_.hops[flows_[i].hops.front()].name)};
        }
    }
}

Result ResultPool::finish() const {
    Result result;
    result.events = events_;
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        result.flows.push_back(finish_flow(i));
    }
    copy_return_stages(result);
    result.breakdown = parties_.finish();
    result.overtime_s = overtime_s_ / static_cast<double>(std::max<std::uint64_t>(replications_, 1));
    for (const auto& [number, pool] : class_pools_) {
        FlowResult total = pool.flows.size() > 1 ? finish(pool.pool, pool.least_propagation)
                                                 : result.flows[pool.flows.front()];
        total.name = fmt::format("class {}", number);
        total.traffic_class = number;
        total.stages.clear();
        total.return_stages.clear();
        total.tcp.reset();
        total.details = {};
        result.classes.push_back(std::move(total));
    }
    for (std::size_t i = 0; i < hop_pools_.size(); ++i) {
        const Hop& hop = scenario_.hops[i];
        const double utilization = hop_pools_[i].busy_ns / ns_per_second / measured_seconds();
        result.hops.push_back({hop.name, std::clamp(utilization, 0.0, 1.0),
                               hop_pools_[i].backlog.finish(hop.rate.bytes_per_ns())});
        if (knows_all_outcomes_) {
            result.hops.back().packets = hop_pools_[i].outcomes.finish(hop.name);
        }
    }
    if (replications_ > 1) {
        judge_intervals(result);
    }
    return result;
}

}  // namespace tracequeue
