#include "tracequeue/engine/sampled/sampler.hpp"

#include <atomic>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/result/fidelity.hpp"
#include "tracequeue/result/result_pool.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {
namespace {

/// A stretch is held in memory, at about 80 bytes a packet.
constexpr double longest_stretch = 4e6;

/// Links that forget congestion soon after its end. BLUE, ARED and REM learn over tens of seconds.
constexpr std::string_view forgetful_features =
    "buffer delay source.* trace copies path background-path class-buffers fifo-class-buffers "
    "scheduler.priority scheduler.preemptive-resume scheduler.preemptive-restart scheduler.wfq scheduler.drr "
    "scheduler.fq scheduler.htb aqm.red aqm.gred aqm.codel aqm.pie aqm.threshold link.rate_trace "
    "link.overhead "
    "link.loss link.policer link.shaper link.class-shapers link.ceilings link.flow_queues "
    "link.priority_classes";

constexpr double lead_ins_a_block = 3;

double least_block_ns(const Scenario& scenario) {
    // A stretch costs a look-up for each stream.
    double streams = 0;
    for (const Flow& flow : scenario.flows) {
        streams += streams_of(flow);
    }
    return std::max(1024.0, 2 * streams) / packets_per_ns_of(scenario);
}

/// Picks that are simulated in one go.
struct PickRun {
    Time start;
    std::span<const Pick> picks;
};

std::vector<PickRun> runs_of(std::span<const Pick> picks, Time lead_in, double packets_per_ns) {
    std::vector<PickRun> runs;
    for (const Pick& pick : picks) {
        const Time start = std::max(Time::zero(), pick.congested_since - lead_in);
        // Calm neighbours could be joined without end, so they are joined only while that stays small.
        const bool joins = !runs.empty() && start < runs.back().picks.back().until &&
                           (pick.congested_since < runs.back().picks.back().until ||
                            to_ns(start - runs.back().start) * packets_per_ns < longest_stretch / 16);
        if (joins) {
            runs.back() = {std::min(start, runs.back().start),
                           {runs.back().picks.data(), runs.back().picks.size() + 1}};
        } else {
            runs.push_back({start, {&pick, 1}});
        }
    }
    return runs;
}

}  // namespace

Unsupported why_not_to_sample(const Scenario& scenario) {
    if (const std::optional<Feature> feature = unsupported_feature(scenario, forgetful_features)) {
        return feature->clause + ", which may remember more than a stretch holds";
    }
    if (const auto flow = std::ranges::find_if(scenario.flows, &Flow::is_one_instant);
        flow != scenario.flows.end()) {
        return fmt::format("flow {} has all its packets at one instant", quote(flow->name));
    }
    for (std::uint32_t hop = 0; hop < scenario.hops.size(); ++hop) {
        if (scenario.hops[hop].rate_trace && !common_approach_to(scenario, hop)) {
            return fmt::format("flows reach the rate trace of hop {} after different delays",
                               quote(scenario.hops[hop].name));
        }
    }
    constexpr double fewest_packets_a_change = 8;
    constexpr double most_changes = 1e7;
    if (changes_in(scenario) > std::min(most_changes, packets_per_ns_of(scenario) * to_ns(scenario.duration) /
                                                          fewest_packets_a_change)) {
        return "the traffic models change their rates too often to be followed apart from their packets";
    }
    return std::nullopt;
}

double blocks_in(const Scenario& scenario) {
    return to_ns(scenario.measured_time()) / least_block_ns(scenario);
}

Sampler::Sampler(const Scenario& scenario, Time lead_in)
    : scenario_(scenario),
      lead_in_(std::max(lead_in, blocks_in(scenario) > BlockLayout::most_blocks
                                     ? from_ns(to_ns(scenario.measured_time()) / BlockLayout::most_blocks /
                                               lead_ins_a_block)
                                     : Time{})),
      packets_per_ns_(packets_per_ns_of(scenario)),
      block_ns_(std::max(least_block_ns(scenario), lead_ins_a_block * to_ns(lead_in_))),
      layout_(scenario, block_ns_),
      flows_(scenario, layout_.grid.bin_ns),
      groups_(std::max(2U, 16 / scenario.replications)) {
    // A replica takes about a megabyte, and more with many flows, copies, bins or changes of rate.
    const double megabytes = 1 + 0.3 * static_cast<double>(scenario.flows.size()) +
                             1e-4 * static_cast<double>(flows_.flow_of_stream.size()) +
                             1.6e-5 * static_cast<double>(layout_.grid.bins) + 3e-5 * changes_in(scenario);
    kept_.resize(static_cast<std::size_t>(std::min<double>(scenario.replications, 1 + 200 / megabytes)));
}

Sampler::Replica::Replica(const Sampler& sampler, std::uint32_t index)
    : traffic(sampler.flows_, index),
      pass(traffic, sampler.layout_.grid),
      // One replication's groups give the intervals that several replications would.
      tally(sampler.flows_, sampler.groups_, sampler.scenario_.replications == 1,
            sampler.scenario_.random_for(index).fork("tally")) {}

bool Sampler::add_round(Replica& replica, std::uint32_t index, double most_packets) const {
    Random random = scenario_.random_for(index).fork("sampled").fork(replica.rounds);
    const double packets = rounds_[replica.rounds++];
    std::vector<Pick> picks =
        pick_blocks(replica.pass, layout_, packets / packets_per_ns_ / block_ns_, groups_, random);
    for (Pick& pick : picks) {
        pick.weight *= packets / rounds_.front();
    }
    const std::vector<PickRun> runs = runs_of(picks, lead_in_, packets_per_ns_);
    for (const PickRun& run : runs) {
        const double length = to_ns(run.picks.back().until - run.start) * packets_per_ns_;
        replica.packets += length;
        if (replica.packets > most_packets || length > longest_stretch) {
            return false;
        }
    }
    Stretch stretch;
    for (const PickRun& run : runs) {
        stretch.arrivals.clear();
        stretch.edges.clear();
        for (const Pick& pick : run.picks) {
            if (stretch.edges.empty() || pick.until > stretch.edges.back()) {
                stretch.edges.insert(stretch.edges.end(), {pick.from, pick.until});
            }
        }
        Time reached = run.start;
        Time beyond = lead_in_ / 8 + Time{1};
        const auto extend = [&] {
            const Time until = std::min(scenario_.duration, stretch.edges.back() + beyond);
            replica.traffic.append(reached, until, stretch.arrivals, random);
            beyond = std::min(4 * beyond, longest_time / 4);
            return std::exchange(reached, until) < until;
        };
        extend();
        stretch.run(scenario_, flows_.flow_of_stream, random, extend);
        replica.tally.add(stretch, run.picks, std::min(run.start + lead_in_ / 2, run.picks.front().from));
    }
    return true;
}

std::optional<Sampler::Sample> Sampler::add(double packets, double most_packets, const Progress& progress) {
    const double replications = scenario_.replications;
    rounds_.push_back(packets / replications);
    const double factor = rounds_.front() / std::reduce(rounds_.begin(), rounds_.end());
    // As a replication, a group stands for its share of the time.
    Scenario pooled = scenario_;
    pooled.duration = pooled.warmup + scenario_.measured_time() / (scenario_.replications == 1 ? groups_ : 1);
    ResultPool pool(pooled, scenario_.flows);
    SamplingError error;
    std::atomic<bool> is_too_long{false};
    parallel_then_in_order(scenario_.replications, [&](std::size_t turn) {
        const auto index = static_cast<std::uint32_t>(turn);
        std::shared_ptr<Replica> unkept;
        std::shared_ptr<Replica>& replica = index < kept_.size() ? kept_[index] : unkept;
        if (!replica && !is_too_long) {
            replica = std::make_shared<Replica>(*this, index);
        }
        while (!is_too_long && replica->rounds < rounds_.size()) {
            if (!add_round(*replica, index, most_packets / replications)) {
                is_too_long = true;
            }
        }
        if (progress) {
            progress(fmt::format("sampled, round {}", rounds_.size()), 1 / replications);
        }
        return [&, replica] {
            if (!is_too_long) {
                for (const Replication& record : replica->tally.records(factor)) {
                    pool.add(record);
                }
                error.add(replica->tally.groups(factor));
            }
        };
    });
    if (is_too_long) {
        return std::nullopt;
    }
    Result result = pool.finish();
    const double simulated = static_cast<double>(result.events) / 2;
    return Sample{std::move(result), error.shares(scenario_), simulated, lead_in_};
}

}  // namespace tracequeue
