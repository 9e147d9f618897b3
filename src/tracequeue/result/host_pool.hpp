#pragma once

#include <map>

#include "tracequeue/result/outcome_pool.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Gathers what the hosts of a scenario's captures met. One address is one host, in whichever flow or copy.
class HostPool {
public:
    /// The replication has a record for each of `flows`.
    void add(const Scenario& scenario, const std::vector<Flow>& flows, const Replication& replication);
    [[nodiscard]] std::vector<HostResult> finish() const;

private:
    struct Direction {
        OutcomePool outcomes;
        DistributionPool delay;
        std::uint64_t bytes = 0;
    };

    struct Host {
        std::array<Direction, 2> down_and_up;
        DistributionPool completion;
        DistributionPool captured_completion;
    };

    std::map<std::string, Host> hosts_;
};

}  // namespace tracequeue
