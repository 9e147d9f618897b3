#include "tracequeue/engine/sampled/sampler.hpp"

#include <atomic>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {
namespace {

/// A sampled interval is held in memory, at about 80 bytes a packet.
constexpr double longest_interval = 4e6;

/// Links that forget congestion soon after its end. BLUE, ARED and REM learn over tens of seconds.
constexpr std::string_view forgetful_features =
    "buffer delay source.* trace copies path background-path class-buffers fifo-class-buffers "
    "scheduler.priority scheduler.preemptive-resume scheduler.preemptive-restart scheduler.wfq scheduler.drr "
    "scheduler.fq scheduler.htb aqm.red aqm.gred aqm.codel aqm.pie aqm.threshold link.rate_trace "
    "link.overhead "
    "link.loss link.policer link.shaper link.class-shapers link.ceilings link.flow_queues "
    "link.priority_classes";

/// So three quarters of the packets that are simulated are measured.
constexpr double warmups_a_block = 3;

double least_block_ns(const Scenario& scenario) {
    // A sampled interval costs a look-up for each stream, which takes as long as a packet, and some hundred
    // packets' time to set up.
    double streams = 0;
    for (const Flow& flow : scenario.flows) {
        streams += streams_of(flow);
    }
    return std::max(1024.0, 2 * streams) / packets_per_ns_of(scenario);
}

/// Samples that are close enough to be simulated as one interval.
struct SampleRun {
    Time start;
    std::span<const Sample> samples;
};

std::vector<SampleRun> runs_of(std::span<const Sample> samples, Time warmup, double packets_per_ns) {
    std::vector<SampleRun> runs;
    for (const Sample& sample : samples) {
        const Time start = std::max(Time::zero(), sample.congested_since - warmup);
        // Calm neighbours could be joined without end, so they are joined only while that stays small.
        const bool joins = !runs.empty() && start < runs.back().samples.back().until &&
                           (sample.congested_since < runs.back().samples.back().until ||
                            to_ns(start - runs.back().start) * packets_per_ns < longest_interval / 16);
        if (joins) {
            runs.back() = {std::min(start, runs.back().start),
                           {runs.back().samples.data(), runs.back().samples.size() + 1}};
        } else {
            runs.push_back({start, {&sample, 1}});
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
    // Every change is drawn and kept, in 32 bytes and in the time of four packets.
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

Sampler::Sampler(const Scenario& scenario, Time warmup, bool is_brief)
    : scenario_(scenario),
      warmup_(std::max(
          warmup, blocks_in(scenario) > BlockLayout::most_blocks
                      ? from_ns(to_ns(scenario.measured_time()) / BlockLayout::most_blocks / warmups_a_block)
                      : Time{})),
      packets_per_ns_(packets_per_ns_of(scenario)),
      block_ns_(std::max(least_block_ns(scenario), warmups_a_block * to_ns(warmup_))),
      layout_(scenario, block_ns_, is_brief),
      flows_(scenario, layout_.grid.bin_ns),
      // Student's factor for 16 groups is within 9% of the least.
      groups_(std::max(2U, 16 / scenario.replications)),
      of_a_group_(scenario) {
    of_a_group_.duration =
        scenario.warmup + scenario.measured_time() / (scenario.replications == 1 ? groups_ : 1);
    // A replica takes about a megabyte, and more with many flows, copies, bins or changes of rate.
    const double megabytes = 1 + 0.3 * static_cast<double>(scenario.flows.size()) +
                             1e-4 * static_cast<double>(flows_.flow_of_stream.size()) +
                             1.7e-5 * static_cast<double>(layout_.grid.bins) + 3e-5 * changes_in(scenario);
    kept_.resize(static_cast<std::size_t>(std::min<double>(scenario.replications, 1 + 200 / megabytes)));
}

Sampler::Replica::Replica(const Sampler& sampler, std::uint32_t index)
    : traffic(sampler.flows_, index),
      pass(traffic, sampler.layout_.grid),
      levels(levels_of_blocks(pass, sampler.layout_)),
      // One replication's groups give the intervals that several replications would.
      tally(sampler.flows_, sampler.groups_, sampler.scenario_.replications == 1,
            sampler.scenario_.random_for(index).fork("tally")) {}

bool Sampler::add_round(Replica& replica, std::uint32_t index, double most_packets) const {
    Random random = scenario_.random_for(index).fork("sampled").fork(replica.rounds);
    const double packets = rounds_[replica.rounds++];
    std::vector<Sample> samples = sample_blocks(replica.pass, layout_, replica.levels,
                                                packets / packets_per_ns_ / block_ns_, groups_, random);
    for (Sample& sample : samples) {
        sample.weight *= packets / rounds_.front();
    }
    const std::vector<SampleRun> runs = runs_of(samples, warmup_, packets_per_ns_);
    for (const SampleRun& run : runs) {
        const double length = to_ns(run.samples.back().until - run.start) * packets_per_ns_;
        replica.packets += length;
        if (replica.packets > most_packets || length > longest_interval) {
            return false;
        }
    }
    SampledInterval interval;
    for (const SampleRun& run : runs) {
        interval.arrivals.clear();
        interval.edges.clear();
        for (const Sample& sample : run.samples) {
            if (interval.edges.empty() || sample.until > interval.edges.back()) {
                interval.edges.insert(interval.edges.end(), {sample.from, sample.until});
            }
        }
        Time reached = run.start;
        Time beyond = warmup_ / 8 + Time{1};
        const auto extend = [&] {
            const Time until = std::min(scenario_.duration, interval.edges.back() + beyond);
            replica.traffic.append(reached, until, interval.arrivals, random);
            beyond = std::min(4 * beyond, longest_time / 4);
            return std::exchange(reached, until) < until;
        };
        extend();
        interval.run(scenario_, flows_.flow_of_stream, random, extend);
        replica.tally.add(interval, run.samples, std::min(run.start + warmup_ / 2, run.samples.front().from));
    }
    return true;
}

double Sampler::factor() const {
    return rounds_.front() / std::reduce(rounds_.begin(), rounds_.end());
}

void Sampler::pool_records(const Replica& replica) {
    for (const Replication& record : replica.tally.records(factor())) {
        pool_->add(record);
    }
}

std::optional<SamplingError::Shares> Sampler::add(double packets, double most_packets,
                                                  const Progress& progress) {
    const double replications = scenario_.replications;
    rounds_.push_back(packets / replications);
    pool_ = std::make_unique<ResultPool>(of_a_group_, scenario_.flows);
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
        return [&, replica, index] {
            if (!is_too_long) {
                error.add(replica->tally.groups());
            }
            if (!is_too_long && index >= kept_.size()) {
                pool_records(*replica);
            }
        };
    });
    return is_too_long ? std::nullopt : std::optional(error.shares(scenario_, factor()));
}

Result Sampler::finish() {
    for (const std::shared_ptr<Replica>& replica : kept_) {
        pool_records(*replica);
    }
    return pool_->finish();
}

}  // namespace tracequeue
