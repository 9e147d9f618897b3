#include "tracequeue/engine/sampled/sampling_error.hpp"

#include "tracequeue/core/confidence.hpp"
#include "tracequeue/result/fidelity.hpp"

namespace tracequeue {

void SamplingError::add_flow(std::span<const GroupSums> groups, std::size_t flow) {
    FlowSums sum;
    for (const GroupSums& group : groups) {
        sum += group.by_flow[flow];
    }
    OfFlow& own = flows_[flow];
    own.all += sum;
    const auto count = static_cast<double>(groups.size());
    const double mean_ns = sum.delivered > 0 ? sum.wait_ns / sum.delivered : 0;
    for (const GroupSums& group : groups) {
        const FlowSums& part = group.by_flow[flow];
        own.of_waits += std::pow(part.wait_ns - part.delivered * mean_ns, 2) * count / (count - 1);
        own.of_drops += std::pow(part.dropped - sum.dropped / count, 2) * count / (count - 1);
    }
}

void SamplingError::add(std::span<const GroupSums> groups) {
    flows_.resize(groups.front().by_flow.size());
    for (std::size_t flow = 0; flow < flows_.size(); ++flow) {
        add_flow(groups, flow);
    }
    GroupSums sum;
    for (const GroupSums& group : groups) {
        sum.wait.merge(group.wait);
        sum.dropped += group.dropped;
        sum.all_dropped += group.all_dropped;
    }
    const LogHistogram::Bin total = sum.wait.total();
    const std::vector<double> total_above = sum.wait.counts_above();
    of_counts_above_.resize(std::max(of_counts_above_.size(), total_above.size()));
    const auto count = static_cast<double>(groups.size());
    const auto variance = [&](double part, double whole) {
        return std::pow(part - whole / count, 2) * count / (count - 1);
    };
    for (const GroupSums& group : groups) {
        // A group that merely met more packets says nothing against the mean.
        const LogHistogram::Bin own = group.wait.total();
        of_waits_ += total.count > 0 ? variance(own.sum - own.count * total.sum / total.count, 0) : 0;
        of_drops_ += variance(group.dropped, sum.dropped);
        of_all_drops_ += variance(group.all_dropped, sum.all_dropped);
        std::vector<double> above = group.wait.counts_above();
        above.resize(total_above.size());
        for (std::size_t bin = 0; bin < above.size(); ++bin) {
            of_counts_above_[bin] += variance(above[bin], total_above[bin]);
        }
    }
    all_.wait.merge(sum.wait);
    all_.dropped += sum.dropped;
    all_.all_dropped += sum.all_dropped;
    freedom_ += groups.size() - 1;
}

SamplingError::Shares SamplingError::shares(const Scenario& scenario, double factor) const {
    constexpr double level = 1e-3;
    const LogHistogram::Bin total = all_.wait.total();
    if (total.count == 0) {
        return {1, 1, 1, 1};
    }
    const auto share = [&](double variance, double figure) {
        return figure > 0 ? student_factor(freedom_ + 1) * std::sqrt(variance) / figure : 0;
    };
    // A thin flow's groups may agree only because none has met its rare waits or losses. So its error is
    // never taken as less than that of so many samples of a widely spread figure: the 95% interval of
    // an M/M/1 wait at a load of 0.15, whose standard deviation is 3.5 times its mean.
    constexpr double wide_spread = 7;
    double one_flow = 0;
    const bool judges_all = scenario.foreground().empty();
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        if (const auto& [all, of_waits, of_drops] = flows_[i]; judges_all || !scenario.flows[i].background) {
            one_flow = std::max(
                {one_flow, wide_spread / std::sqrt(1 + all.samples), share(of_waits, all.wait_ns),
                 share(of_drops, std::max(all.dropped, least_loss * (all.delivered + all.dropped))) / 4});
        }
    }
    // The bin below the percentile's, since with few samples nothing lies above that.
    const std::size_t bin = std::max<std::size_t>(1, LogHistogram::bin_of(all_.wait.quantile(1 - level))) - 1;
    return {share(of_waits_, total.sum), share(of_counts_above_[bin], all_.wait.counts_above()[bin]),
            std::max(
                share(of_drops_, std::max(all_.dropped, least_loss * (total.count + all_.dropped))),
                share(of_all_drops_, std::max(all_.all_dropped, least_loss * packets_in(scenario) / factor))),
            one_flow};
}

}  // namespace tracequeue
