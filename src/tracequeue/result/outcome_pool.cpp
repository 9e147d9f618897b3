#include "tracequeue/result/outcome_pool.hpp"

namespace tracequeue {
namespace {

double share(std::uint64_t part, std::uint64_t whole) {
    return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

}  // namespace

void OutcomePool::add(const LogHistogram& waits, const DropCounts& dropped) {
    const auto passed = static_cast<std::uint64_t>(waits.total().count);
    wait.add(waits);
    delivered += passed;
    drops += dropped;
    losses.push_back(share(dropped.total(), passed + dropped.total()));
}

StageResult OutcomePool::finish(const std::string& hop) const {
    const double loss = share(drops.total(), delivered + drops.total());
    return {hop, delivered, drops, {loss, confidence_interval(loss, losses)}, wait.finish(1 / ns_per_second)};
}

void add_shifted(LogHistogram& sum, const LogHistogram& values, double shift) {
    if (shift == 0) {
        sum.merge(values);
        return;
    }
    for (const LogHistogram::Bin& bin : values.bins()) {
        if (bin.count > 0) {
            sum.add(shift + bin.sum / bin.count, bin.count);
        }
    }
    if (values.max() > 0) {
        sum.add(shift + values.max(), 0);
    }
}

}  // namespace tracequeue
