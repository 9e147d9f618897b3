#pragma once

#include <functional>
#include <string_view>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Reports how far one replication's simulated time has come, in steps of a percent.
class RunProgress {
public:
    RunProgress(const Scenario& scenario, std::string_view task, const Progress& progress)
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

/// Processes that each answer the same scenario, and take its replications in turn. While one exists,
/// `replicate` on that very object gives member 0 the whole result and the others a part to discard.
/// An engine's copy of the scenario, such as a pilot, runs whole in every member.
class ReplicationTeam {
public:
    ReplicationTeam(const Scenario& scenario, std::size_t member, std::size_t members);
    ReplicationTeam(const ReplicationTeam&) = delete;
    ReplicationTeam& operator=(const ReplicationTeam&) = delete;
    virtual ~ReplicationTeam();

    /// The team that shares this scenario, or null.
    static ReplicationTeam* of(const Scenario& scenario);

    [[nodiscard]] std::size_t member() const { return member_; }
    [[nodiscard]] std::size_t members() const { return members_; }

    virtual void send_to_leader(const std::string& replication) = 0;
    virtual std::string receive_from(std::size_t helper) = 0;

private:
    const Scenario& scenario_;
    std::size_t member_;
    std::size_t members_;
};

using RunOnce = std::function<Replication(std::uint32_t replication, RunProgress&)>;

/// Runs the scenario's replications in parallel and pools their records of `flows`.
Result replicate(const Scenario& scenario, const std::vector<Flow>& flows, std::string_view task,
                 const Progress& progress, const RunOnce& run_once);

}  // namespace tracequeue
