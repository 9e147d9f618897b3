#include "tracequeue/engine/sampled/tally.hpp"

#include <utility>

#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/traffic/model.hpp"
#include "tracequeue/traffic/size_draw.hpp"

namespace tracequeue {
namespace {

constexpr double unknown_sojourn = -1;

/// A queue changes little from one packet to the next, so of plentiful packets, and of the backlog's jumps,
/// one in so many is recorded. Blocks differ far more than that adds.
constexpr std::uint32_t thinning = 32;

void scale(LogHistogram& histogram, double factor) {
    std::vector<LogHistogram::Bin> bins = histogram.bins();
    for (LogHistogram::Bin& bin : bins) {
        bin = {factor * bin.count, factor * bin.sum};
    }
    histogram = {std::move(bins), histogram.max()};
}

void scale(BacklogRecord& backlog, double factor) {
    scale(backlog.before, factor);
    scale(backlog.after, factor);
    backlog.twice_area *= factor;
    backlog.unsent_ns *= factor;
    backlog.extra_capacity_ns *= factor;
}

/// Rounds up or down at random, so that rare drops keep their mean.
void scale(DropCounts& drops, double factor, Random& random) {
    for (std::uint64_t& count : drops.by_reason) {
        count = static_cast<std::uint64_t>(factor * static_cast<double>(count) + random.uniform());
    }
}

void scale(FlowRecord& flow, double factor, Random& random) {
    for (LogHistogram* histogram : {&flow.wait, &flow.sojourn, &flow.jitter, &flow.loss_bursts}) {
        scale(*histogram, factor);
    }
    flow.delivered_bytes = static_cast<std::uint64_t>(factor * static_cast<double>(flow.delivered_bytes));
    scale(flow.drops, factor, random);
    for (StageRecord& stage : flow.stages) {
        scale(stage.wait, factor);
        scale(stage.drops, factor, random);
    }
}

}  // namespace

Tally::Tally(const SampledFlows& flows, std::uint32_t group_count, bool keeps_groups_apart, Random random)
    : groups_(group_count, {{}, 0, 0, std::vector<FlowSums>(flows.parts.size())}),
      flows_(flows),
      has_foreground_(!flows.scenario.foreground().empty()),
      random_(random),
      openings_(flows.parts.size() * most_strata) {
    records_.assign(keeps_groups_apart ? group_count : 1, empty_replication_of(flows.scenario));
}

std::vector<Replication> Tally::records(double factor) const {
    std::vector<Replication> scaled = records_;
    Random random = random_;
    for (Replication& record : scaled) {
        for (FlowRecord& flow : record.flows) {
            scale(flow, factor, random);
        }
        for (HopRecord& hop : record.hops) {
            scale(hop.backlog, factor);
        }
    }
    return scaled;
}

void Tally::add(const SampledInterval& interval, std::span<const Sample> samples, Time warm) {
    link_streams(interval);
    std::optional<VirtualProbes> probes;
    if (std::ranges::any_of(flows_.parts, &SampledFlows::Part::is_probed)) {
        probes.emplace(interval, flows_.scenario.hops.front());
    }
    for (const Sample& sample : samples) {
        add_packets(interval, sample);
        add_backlogs(interval, sample);
        for (std::size_t flow = 0; flow < flows_.parts.size(); ++flow) {
            if (probes && flows_.parts[flow].is_probed) {
                add_probes(interval, *probes, sample, flow, warm);
            }
            if (Openings& openings = openings_[flow * most_strata + sample.stratum];
                !openings.current.empty()) {
                openings.earlier.swap(openings.current);
                openings.current.clear();
            }
        }
    }
    records_.front().events += 2 * interval.arrivals.size();
    for (std::size_t i = 0; interval.hops.size() > 1 && i < interval.outcomes.size(); ++i) {
        const SampledInterval::Outcome& outcome = interval.outcomes[i];
        records_.front().events += 2 * std::uint64_t{outcome.stages_passed - (outcome.drop ? 0U : 1U)};
    }
}

void Tally::link_streams(const SampledInterval& interval) {
    latest_.assign(flows_.flow_of_stream.size(), none);
    previous_.resize(interval.arrivals.size());
    next_.clear();
    for (std::uint32_t packet = 0; packet < previous_.size(); ++packet) {
        previous_[packet] = std::exchange(latest_[interval.arrivals[packet].stream], packet);
    }
}

Tally::Target Tally::target_of(const Sample& sample, std::size_t flow) {
    const bool is_watched = !has_foreground_ || !flows_.scenario.flows[flow].background;
    return {record_of(sample).flows[flow],
            groups_[sample.group],
            is_watched,
            sample.weight / flows_.parts[flow].overlays,
            flow,
            sample.stratum};
}

inline void Tally::deliver(const Target& target, const SampledInterval::Outcome& outcome, std::uint32_t size,
                           double last_sojourn_ns) {
    FlowRecord& record = target.record;
    record.delivered_bytes += rounded(target.weight * size);
    record.wait.add(outcome.wait_ns, target.weight);
    record.sojourn.add(outcome.sojourn_ns, target.weight);
    if (target.is_watched) {
        target.sums.wait.add(outcome.wait_ns, target.weight);
        FlowSums& own = target.sums.by_flow[target.flow];
        own.delivered += target.weight;
        own.wait_ns += target.weight * outcome.wait_ns;
        ++own.samples;
    }
    if (last_sojourn_ns == unknown_sojourn) {
        // The stream's previous packet is older than the interval, so the queue has forgotten it. One from
        // another block of this stratum stands in for it.
        Openings& openings = openings_[target.flow * most_strata + target.stratum];
        openings.current.push_back(outcome.sojourn_ns);
        const std::vector<double>& like = openings.earlier.empty() ? openings.current : openings.earlier;
        last_sojourn_ns =
            like[static_cast<std::size_t>(random_.uniform() * static_cast<double>(like.size()))];
    }
    record.jitter.add(std::abs(outcome.sojourn_ns - last_sojourn_ns), target.weight);
}

/// `lost_in_a_row` is the length of the loss burst that this packet begins, or 0.
void Tally::drop(const Target& target, DropReason reason, std::uint64_t lost_in_a_row) {
    target.record.drops[reason] += rounded(target.weight);
    if (target.is_watched) {
        target.sums.dropped += target.weight;
        target.sums.by_flow[target.flow].dropped += target.weight;
        ++target.sums.by_flow[target.flow].samples;
    }
    target.sums.all_dropped += target.weight;
    if (lost_in_a_row > 0) {
        target.record.loss_bursts.add(static_cast<double>(lost_in_a_row), target.weight);
    }
}

void Tally::drop_packet(const SampledInterval& interval, std::uint32_t packet, const Target& target) {
    if (next_.empty()) {
        next_.assign(previous_.size(), none);
        for (std::uint32_t later = 0; later < previous_.size(); ++later) {
            if (previous_[later] != none) {
                next_[previous_[later]] = later;
            }
        }
    }
    const auto is_lost = [&](std::uint32_t one) { return one != none && interval.outcomes[one].drop; };
    std::uint64_t in_a_row = 0;
    for (std::uint32_t lost = is_lost(previous_[packet]) ? none : packet; is_lost(lost); lost = next_[lost]) {
        ++in_a_row;
    }
    add_stages(interval, packet, target);
    drop(target, interval.outcomes[packet].drop.value_or(DropReason::overflow), in_a_row);
}

void Tally::add_packets(const SampledInterval& interval, const Sample& sample) {
    std::vector<Target> targets;
    targets.reserve(flows_.parts.size());
    for (std::size_t flow = 0; flow < flows_.parts.size(); ++flow) {
        targets.push_back(target_of(sample, flow));
    }
    const std::uint64_t phase = random_() % thinning;
    const std::size_t end = interval.first_from(sample.until);
    for (auto packet = static_cast<std::uint32_t>(interval.first_from(sample.from)); packet < end; ++packet) {
        const std::uint32_t flow = flows_.flow_of_stream[interval.arrivals[packet].stream];
        const SampledFlows::Part& part = flows_.parts[flow];
        const SampledInterval::Outcome& outcome = interval.outcomes[packet];
        if (part.is_probed || (part.is_plentiful && packet % thinning != phase && !outcome.drop)) {
            continue;
        }
        Target target = targets[flow];
        if (outcome.drop) {
            drop_packet(interval, packet, target);
            continue;
        }
        target.weight *= part.is_plentiful ? thinning : 1;
        std::uint32_t before = previous_[packet];
        while (before != none && interval.outcomes[before].drop) {
            before = previous_[before];
        }
        add_stages(interval, packet, target);
        deliver(target, outcome, interval.arrivals[packet].size,
                before != none ? interval.outcomes[before].sojourn_ns : unknown_sojourn);
    }
}

void Tally::add_stages(const SampledInterval& interval, std::size_t packet, const Target& target) {
    if (target.record.stages.empty()) {
        return;
    }
    const SampledInterval::Outcome& outcome = interval.outcomes[packet];
    for (std::uint32_t stage = 0; stage < outcome.stages_passed; ++stage) {
        target.record.stages[stage].wait.add(interval.stage_waits_ns[packet * interval.hops.size() + stage],
                                             target.weight);
    }
    if (outcome.drop) {
        target.record.stages[outcome.stages_passed].drops[*outcome.drop] += rounded(target.weight);
    }
}

void Tally::add_probes(const SampledInterval& interval, const VirtualProbes& probes, const Sample& sample,
                       std::size_t flow, Time warm) {
    // A buffer stays full for a packet or two, so a block with a drop needs denser probes.
    std::size_t next = interval.first_from(sample.from);
    const bool has_drop = std::any_of(
        interval.outcomes.data() + next, interval.outcomes.data() + interval.first_from(sample.until),
        [](const SampledInterval::Outcome& outcome) { return outcome.drop.has_value(); });
    const double packets_a_probe = has_drop ? 4 : thinning;
    const Flow& probe = flows_.scenario.flows[flow];
    const SizeDraw sizes(probe.traffic->model()->size);
    const double block_ns = to_ns(sample.until - sample.from);
    const auto count =
        static_cast<std::size_t>(1 + block_ns * packets_per_ns_of(flows_.scenario) / packets_a_probe);
    const double spacing_ns = block_ns / static_cast<double>(count);
    Target target = target_of(sample, flow);
    target.weight *= probe.packets_per_second() * spacing_ns / ns_per_second;

    const double mean_gap_ns = ns_per_second / probe.traffic->packets_per_second();
    const auto gap = [&] { return from_ns(draw_exponential(random_) * mean_gap_ns); };
    const auto is_lost_at = [&](Time time) {
        return time >= warm && time < interval.edges.back() && probes.outcome_at(time, sizes(random_)).drop;
    };
    for (std::size_t i = 0; i < count; ++i) {
        const Time time =
            sample.from +
            Time{static_cast<Time::rep>((static_cast<double>(i) + random_.uniform()) * spacing_ns)};
        while (next < interval.arrivals.size() && interval.arrivals[next].time < time) {
            ++next;
        }
        const std::uint32_t size = sizes(random_);
        const SampledInterval::Outcome outcome = probes.outcome_at(time, next, size);
        const Time before = time - gap();
        if (outcome.drop) {
            std::uint64_t in_a_row = is_lost_at(before) ? 0 : 1;
            for (Time later = time + gap(); in_a_row > 0 && is_lost_at(later); later += gap()) {
                ++in_a_row;
            }
            drop(target, *outcome.drop, in_a_row);
        } else {
            const SampledInterval::Outcome last = before >= warm
                                                      ? probes.outcome_at(before, sizes(random_))
                                                      : SampledInterval::Outcome{0, unknown_sojourn};
            deliver(target, outcome, size, last.drop ? unknown_sojourn : last.sojourn_ns);
        }
    }
}

void Tally::add_backlogs(const SampledInterval& interval, const Sample& sample) {
    const auto edge_of = [&](Time time) {
        return static_cast<std::size_t>(std::ranges::lower_bound(interval.edges, time) -
                                        interval.edges.begin());
    };
    for (std::size_t hop = 0; hop < interval.hops.size(); ++hop) {
        const SampledInterval::HopLog& log = interval.hops[hop];
        const SampledInterval::Mark& first = log.marks[edge_of(sample.from)];
        const SampledInterval::Mark& last = log.marks[edge_of(sample.until)];
        BacklogRecord& backlog = record_of(sample).hops[hop].backlog;
        // Spans take back what the jumps imply, so beside them no jump may be left out.
        const std::uint32_t stride = flows_.scenario.hops[hop].drains_steadily() ? thinning : 1;
        backlog.jump(0, first.backlog_ns, sample.weight);
        for (std::size_t i = first.jumps + random_() % stride; i < last.jumps; i += stride) {
            backlog.jump(log.jumps[i].from_ns, log.jumps[i].to_ns, stride * sample.weight);
        }
        backlog.jump(last.backlog_ns, 0, sample.weight);
        for (std::size_t i = first.spans; i < last.spans; ++i) {
            backlog.lasted(log.spans[i], sample.weight);
        }
    }
}

}  // namespace tracequeue
