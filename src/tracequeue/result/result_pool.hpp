#pragma once

#include <map>
#include <vector>

#include "tracequeue/result/party_pool.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/result/tcp_pool.hpp"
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
        OutcomePool outcomes;
        DistributionPool sojourn;
        DistributionPool jitter;
        DistributionPool loss_bursts;
        std::uint64_t delivered_bytes = 0;
        std::uint64_t reordered = 0;
        std::uint64_t duplicates = 0;
        std::vector<OutcomePool> stages;
        std::vector<OutcomePool> return_stages;
        std::optional<TcpPool> tcp;

        void add(const FlowRecord& record);
    };

    struct ClassPool {
        std::vector<std::size_t> flows;
        Time least_propagation = never;
        FlowPool pool;  ///< Unused if one flow is the whole class.
    };

    struct HopPool {
        DistributionPool backlog;
        double busy_ns = 0;
        OutcomePool outcomes;
    };

    void add_class(const Replication& replication, ClassPool& pool) const;
    void add_hops(const Replication& replication);
    void copy_return_stages(Result& result) const;
    [[nodiscard]] FlowResult finish(const FlowPool& pool, Time propagation) const;
    [[nodiscard]] FlowResult finish_flow(std::size_t index) const;
    void judge_intervals(Result& result) const;
    [[nodiscard]] double measured_seconds() const;

    const Scenario& scenario_;
    std::vector<Flow> flows_;
    std::vector<FlowPool> flow_pools_;
    std::map<std::uint32_t, ClassPool> class_pools_;
    std::vector<HopPool> hop_pools_;
    bool knows_all_outcomes_;  ///< Whether every flow is recorded, at every hop.
    std::uint64_t replications_ = 0;
    std::uint64_t events_ = 0;
    double overtime_s_ = 0;
    PartyPool parties_;
};

}  // namespace tracequeue
