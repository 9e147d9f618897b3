#pragma once

#include "tracequeue/result/distribution_pool.hpp"
#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// The waits and drops of some packets over replications, at one hop or over their whole path.
struct OutcomePool {
    DistributionPool wait;
    std::uint64_t delivered = 0;
    DropCounts drops;
    std::vector<double> losses;

    void add(const LogHistogram& waits, const DropCounts& dropped);
    [[nodiscard]] StageResult finish(const std::string& hop) const;
};

/// Adds values to a histogram, each larger by `shift`.
void add_shifted(LogHistogram& sum, const LogHistogram& values, double shift);

}  // namespace tracequeue
