#pragma once

#include "tracequeue/result/distribution_pool.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/transport/transport_record.hpp"

namespace tracequeue {

/// Gathers what one flow's connections met over replications.
class TcpPool {
public:
    void add(const TransportRecord& record, Time measured);
    [[nodiscard]] TcpResult finish() const;

private:
    TcpResult totals_;
    std::uint64_t acks_ = 0;
    std::uint64_t acks_at_receive_window_ = 0;
    std::vector<double> goodputs_;
    std::vector<double> fairnesses_;
    DistributionPool round_trip_;
    DistributionPool completion_;
    DistributionPool captured_completion_;
    std::array<DistributionPool, TransportRecord::size_limits.size() + 1> by_size_;
};

}  // namespace tracequeue
