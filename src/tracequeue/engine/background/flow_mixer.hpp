#pragma once

#include <map>
#include <memory>
#include <vector>

#include "tracequeue/analysis/backlog/mix.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// How many equal sources would share the traffic as evenly as these do.
double effective_copies(const std::vector<Flow>& flows);

void warn_of_few_trace_copies(const Scenario& scenario, Warnings& warnings);

/// About the first `packets` packets of some feeds together, as a trace.
std::shared_ptr<const Trace> record_trace(const std::vector<Feed>& feeds, std::size_t packets);

/// Turns flows into a mix of traces for the backlog models. A traffic model is recorded as a trace first.
/// Flows that play the same trace share its windows, from call to call.
class FlowMixer {
public:
    explicit FlowMixer(std::uint64_t seed) : random_(Random(seed).fork("mixer")) {}

    /// Too few independent parts for a saddle point are recorded together, as one copy to be measured.
    Mix mix_of(const std::vector<Flow>& flows);

    Share share_of(const Flow& flow);

private:
    Share recorded(const std::vector<Flow>& flows, std::size_t packets);

    Random random_;
    std::map<const void*, Share> known_;
    std::map<std::vector<std::string>, Share> together_;  ///< By the flows' names.
};

}  // namespace tracequeue
