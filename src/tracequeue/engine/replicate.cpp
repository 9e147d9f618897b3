#include "tracequeue/engine/replicate.hpp"

#include <algorithm>
#include <memory>

#include <fmt/core.h>

#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/tcp_warnings.hpp"
#include "tracequeue/queue/capacity/rate_trace.hpp"
#include "tracequeue/result/replication_bytes.hpp"
#include "tracequeue/result/result_pool.hpp"

namespace tracequeue {
namespace {

/// Follows the replication `index` in this process: a helper passes it on, and the leader pools those that
/// its helpers ran in the same turn, so that the order is that of a single process.
void exchange_turn(ReplicationTeam& team, const Replication& own, std::size_t index, std::size_t replications,
                   ResultPool& pool) {
    if (team.member() > 0) {
        team.send_to_leader(to_bytes(own));
        return;
    }
    for (std::size_t helper = 1; helper < team.members() && index + helper < replications; ++helper) {
        pool.add(replication_of(team.receive_from(helper)));
    }
}

/// The highest mean rate at which a hop can send in the measured time.
double most_bps_measured(const Hop& hop, const Scenario& scenario) {
    double bps = hop.rate.bits_per_second();
    if (hop.rate_trace) {
        RateCursor rates(hop.rate_trace);
        bps = static_cast<double>(rates.work_by(scenario.duration) - rates.work_by(scenario.warmup)) /
              to_ns(scenario.measured_time());
    }
    if (const std::optional<Bucket>& shaper = hop.shaper.link) {
        const double burst_bits = bits_per_byte * static_cast<double>(shaper->burst);
        bps =
            std::min(bps, shaper->rate.bits_per_second() + burst_bits / to_seconds(scenario.measured_time()));
    }
    return bps;
}

void warn_of_a_short_run(const Scenario& scenario, const std::vector<Flow>& flows, Result& result) {
    const std::string measured = format_seconds(to_seconds(scenario.measured_time()));
    for (std::size_t i = 0; i < flows.size(); ++i) {
        const Hop& hop = scenario.hops[flows[i].hops.front()];
        if (result.flows[i].offered == 0 && !flows[i].background) {
            result.warnings.push_back(fmt::format(
                "flow {} sent nothing in the {} measured, so its figures say nothing; raise the duration",
                quote(flows[i].name), measured));
        } else if (result.flows[i].throughput_bps > 1.1 * most_bps_measured(hop, scenario)) {
            result.warnings.push_back(fmt::format(
                "the throughput of flow {} is above the rate of hop {}, because it counts what drains after "
                "the {} measured; raise the duration",
                quote(flows[i].name), quote(hop.name), measured));
        }
    }
}

}  // namespace

Replication empty_replication_of(const Scenario& scenario) {
    Replication replication{{}, std::vector<HopRecord>(scenario.hops.size())};
    for (const Flow& flow : scenario.flows) {
        FlowRecord& record = replication.flows.emplace_back();
        record.stages.resize(flow.hops.size() > 1 ? flow.hops.size() : 0);
        record.return_stages.resize(flow.return_hops.size());
    }
    return replication;
}

void RunProgress::report(Time now) {
    now = std::min(now, scenario_.duration);
    if (progress_) {
        progress_(task_, to_ns(now - reported_) / to_ns(scenario_.duration) / scenario_.replications);
    }
    reported_ = now;
    next_ = now + scenario_.duration / 100;
}

Result replicate(const Scenario& scenario, const std::vector<Flow>& flows, std::string_view task,
                 const RunContext& context, const RunOnce& run_once) {
    scenario.require_duration();
    ResultPool pool(scenario, flows);
    ReplicationTeam* team = context.team;
    const std::size_t first = team != nullptr ? team->member() : 0;
    const std::size_t stride = team != nullptr ? team->members() : 1;
    parallel_then_in_order((scenario.replications - first + stride - 1) / stride, [&](std::size_t turn) {
        const std::size_t index = first + turn * stride;
        RunProgress run_progress(scenario, task, context.progress);
        const auto replication =
            std::make_shared<Replication>(run_once(static_cast<std::uint32_t>(index), run_progress));
        run_progress.report(scenario.duration);
        return [&, replication, index] {
            pool.add(*replication);
            if (team != nullptr) {
                exchange_turn(*team, *replication, index, scenario.replications, pool);
            }
        };
    });
    Result result = pool.finish();
    warn_of_a_short_run(scenario, flows, result);
    warn_about_tcp(scenario, result);
    if (scenario.replications > 1 &&
        std::ranges::none_of(scenario.flows, [](const Flow& flow) { return flow.traffic->is_random(); })) {
        result.warnings.emplace_back(
            "no flow is random, so the replications see the same "
            "traffic; set offset = \"random\" on a flow to make them differ");
    }
    return result;
}

}  // namespace tracequeue
