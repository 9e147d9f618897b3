#pragma once

#include <functional>
#include <string_view>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Of the engines that sample, where the scenario names none.
inline constexpr double default_precision = 0.05;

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

/// Processes that each answer the same scenario, and take its replications in turn. `replicate` gives member
/// 0, the leader, the whole result, and each helper a part to discard.
class ReplicationTeam {
public:
    ReplicationTeam(std::size_t member, std::size_t members) : member_(member), members_(members) {}
    virtual ~ReplicationTeam() = default;

    [[nodiscard]] std::size_t member() const { return member_; }
    [[nodiscard]] std::size_t members() const { return members_; }

    virtual void send_to_leader(const std::string& replication) = 0;
    virtual std::string receive_from(std::size_t helper) = 0;

private:
    std::size_t member_;
    std::size_t members_;
};

/// Who is told of a run's progress, and who shares its replications. An engine's own pilots and checks get no
/// team, and so run whole wherever they run.
struct RunContext {
    Progress progress{};
    ReplicationTeam* team = nullptr;

    /// Whether nobody will see the result.
    [[nodiscard]] bool is_helper() const { return team != nullptr && team->member() > 0; }
};

/// With room for each flow's record at each of its hops.
Replication empty_replication_of(const Scenario& scenario);

using RunOnce = std::function<Replication(std::uint32_t replication, RunProgress&)>;

/// Runs the scenario's replications in parallel and pools their records of `flows`.
Result replicate(const Scenario& scenario, const std::vector<Flow>& flows, std::string_view task,
                 const RunContext& context, const RunOnce& run_once);

}  // namespace tracequeue
