#include "tracequeue/result/result_pool.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

double share(std::uint64_t part, std::uint64_t whole) {
    return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

}  // namespace

ResultPool::ResultPool(const Scenario& scenario, std::vector<Flow> flows)
    : scenario_(scenario), flows_(std::move(flows)), flow_pools_(flows_.size()) {}

void ResultPool::add(const Replication& replication) {
    ++replications_;
    events_ += replication.events;
    for (std::size_t i = 0; i < flow_pools_.size(); ++i) {
        const FlowRecord& record = replication.flows[i];
        const auto delivered = static_cast<std::uint64_t>(record.wait.total().count);
        FlowPool& pool = flow_pools_[i];
        pool.wait.add(record.wait);
        pool.sojourn.add(record.sojourn);
        pool.jitter.add(record.jitter);
        pool.delivered += delivered;
        pool.delivered_bytes += record.delivered_bytes;
        pool.dropped += record.dropped;
        pool.losses.push_back(share(record.dropped, delivered + record.dropped));
    }
    hop_pools_.resize(replication.hops.size());
    for (std::size_t i = 0; i < hop_pools_.size(); ++i) {
        hop_pools_[i].backlog.add(replication.hops[i].backlog, to_ns(scenario_.measured_time()));
        hop_pools_[i].busy_ns += replication.hops[i].backlog.busy_ns();
    }
}

double ResultPool::measured_seconds() const {
    return static_cast<double>(replications_) * to_seconds(scenario_.measured_time());
}

FlowResult ResultPool::finish(const Flow& flow, const FlowPool& pool) const {
    constexpr double seconds_per_ns = 1 / ns_per_second;
    FlowResult result{flow.name, flow.background, pool.delivered + pool.dropped, pool.delivered,
                      pool.dropped};
    const double loss = share(result.dropped, result.offered);
    result.loss_probability = {loss, confidence_interval(loss, pool.losses)};
    result.throughput_pps = static_cast<double>(pool.delivered) / measured_seconds();
    result.throughput_bps = bits_per_byte * static_cast<double>(pool.delivered_bytes) / measured_seconds();
    result.wait = pool.wait.finish(seconds_per_ns);
    result.delay = pool.sojourn.finish(seconds_per_ns, to_seconds(scenario_.propagation_of(flow)));
    result.jitter = pool.jitter.finish(seconds_per_ns);
    return result;
}

Result ResultPool::finish() const {
    Result result;
    result.events = events_;
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        result.flows.push_back(finish(flows_[i], flow_pools_[i]));
    }
    for (std::size_t i = 0; i < hop_pools_.size(); ++i) {
        const Hop& hop = scenario_.hops[i];
        const double utilization = hop_pools_[i].busy_ns / ns_per_second / measured_seconds();
        result.hops.push_back({hop.name, std::clamp(utilization, 0.0, 1.0),
                               hop_pools_[i].backlog.finish(hop.rate.bytes_per_ns())});
    }
    return result;
}

}  // namespace tracequeue
