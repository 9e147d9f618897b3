#pragma once

#include <functional>
#include <string_view>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Reports how far one replication's simulated time has come, in steps of a percent.
class Odometer {
public:
    Odometer(const Scenario& scenario, std::string_view task, const Progress& progress)
        : scenario_(scenario), task_(task), progress_(progress) {}

    void reach(Time now) {
        if (now >= next_) [[unlikely]] {
            report(now);
        }
    }

    void report(Time now);

private:
    const Scenario& scenario_;
    std::string_view task_;
    const Progress& progress_;
    Time reported_{};
    Time next_{};
};

using RunOnce = std::function<Replication(std::uint32_t replication, Odometer&)>;

/// Runs the scenario's replications in parallel and pools their records of `flows`.
Result replicate(const Scenario& scenario, const std::vector<Flow>& flows, std::string_view task,
                 const Progress& progress, const RunOnce& run_once);

}  // namespace tracequeue
