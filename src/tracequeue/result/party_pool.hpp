#pragma once

#include <map>

#include "tracequeue/result/outcome_pool.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Gathers what the parties of a scenario's captures met. One address is one host, in whichever flow or copy.
class PartyPool {
public:
    /// The replication has a record for each of `flows`.
    void add(const Scenario& scenario, const std::vector<Flow>& flows, const Replication& replication);
    [[nodiscard]] Breakdown finish() const;

private:
    enum class Kind { host, service, medium };
    using Key = std::pair<Kind, std::string>;

    struct Direction {
        OutcomePool outcomes;
        DistributionPool delay;
        DistributionPool jitter;
        std::uint64_t bytes = 0;
        double sustained = 0;  ///< Summed over the replications.
    };

    struct Party {
        std::string name;
        Medium medium;
        bool is_played_once = false;
        std::array<Direction, 2> down_and_up;
        DistributionPool completion;
        DistributionPool captured_completion;
    };

    Key enrol(const Flow& flow, std::size_t party);
    void add_pages(const Replication& replication);
    [[nodiscard]] PartyResult finish(const Key& key, const Party& party) const;

    std::map<Key, Party> parties_;
    DistributionPool page_load_;
    DistributionPool captured_page_load_;
    double replications_ = 0;
};

}  // namespace tracequeue
