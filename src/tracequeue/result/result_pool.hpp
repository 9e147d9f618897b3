#pragma once

#include <vector>

#include "tracequeue/result/distribution_pool.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Turns replications into a result. A replication has one record for each of `flows`, and one for each
/// of the scenario's hops or none at all.
class ResultPool {
public:
    ResultPool(const Scenario& scenario, std::vector<Flow> flows);

    void add(const Replication& replication);

    [[nodiscard]] Result finish() const;

private:
    struct FlowPool {
        DistributionPool wait;
        DistributionPool sojourn;
        DistributionPool jitter;
        std::uint64_t delivered = 0;
        std::uint64_t delivered_bytes = 0;
        std::uint64_t dropped = 0;
        std::vector<double> losses;
    };

    struct HopPool {
        DistributionPool backlog;
        double busy_ns = 0;
    };

    [[nodiscard]] FlowResult finish(const Flow& flow, const FlowPool& pool) const;
    [[nodiscard]] double measured_seconds() const;

    const Scenario& scenario_;
    std::vector<Flow> flows_;
    std::vector<FlowPool> flow_pools_;
    std::vector<HopPool> hop_pools_;
    std::uint64_t replications_ = 0;
    std::uint64_t events_ = 0;
};

}  // namespace tracequeue
