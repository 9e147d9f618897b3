#pragma once

#include <array>
#include <vector>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/result/backlog_record.hpp"
#include "tracequeue/result/distribution.hpp"

namespace tracequeue {

/// Gathers one quantity over replications: the pooled distribution, and how much they differ.
class DistributionPool {
public:
    /// One replication's values.
    void add(const LogHistogram& values);

    /// One replication's backlog, watched for `measured_ns`.
    void add(const BacklogRecord& backlog, double measured_ns);

    /// The distribution of `shift + scale * value`.
    [[nodiscard]] Distribution finish(double scale, double shift = 0) const;

    /// Whether one replication's mean is over three times the median of the means.
    [[nodiscard]] bool is_lopsided() const;

private:
    struct Bin {
        double weight_above = 0;
        double shares = 0;
        double squared_shares = 0;
    };

    /// A histogram without its empty bins.
    struct Packed {
        explicit Packed(const LogHistogram& histogram);
        [[nodiscard]] LogHistogram unpacked() const;

        std::vector<std::pair<std::size_t, LogHistogram::Bin>> filled;
        double max;
    };

    /// One replication's values, or the two ends of its backlog's jumps.
    struct Held {
        Packed values;
        std::optional<Packed> before;
        double weight;
    };

    void hold(Held replication, double sum);
    void fold();
    void add_tail(const std::vector<double>& weight_above, double weight);
    [[nodiscard]] Distribution finish_folded(double scale, double shift) const;
    [[nodiscard]] Tail tail(double scale, double shift) const;
    [[nodiscard]] Tail standard_error(double scale, double shift) const;

    /// Replications wait here while that takes less room than the bins would.
    std::vector<Held> held_;
    std::size_t held_bins_ = 0;
    std::vector<Bin> bins_;
    LogHistogram values_;  ///< Empty for a backlog.
    double weight_ = 0;
    double sum_ = 0;
    double max_ = 0;
    std::vector<double> means_;
    std::array<std::vector<double>, reported_percentiles.size()> percentiles_;
};

}  // namespace tracequeue
