#include "tracequeue/engine/sampled/tally.hpp"

#include <utility>

#include "tracequeue/traffic/model.hpp"
#include "tracequeue/traffic/size_draw.hpp"

namespace tracequeue {
namespace {

constexpr double unknown_sojourn = -1;

/// A queue changes little from one packet to the next, so of plentiful packets, and of the backlog's jumps,
/// one in so many is recorded.
constexpr std::uint32_t thinning = 8;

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

void merge_into(BacklogRecord& sum, const BacklogRecord& more) {
    sum.before.merge(more.before);
    sum.after.merge(more.after);
    sum.twice_area += more.twice_area;
    sum.unsent_ns += more.unsent_ns;
    sum.extra_capacity_ns += more.extra_capacity_ns;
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
    const Scenario& scenario = flows.scenario;
    Replication empty{std::vector<FlowRecord>(scenario.flows.size()),
                      std::vector<HopRecord>(scenario.hops.size())};
    for (std::size_t flow = 0; flow < scenario.flows.size(); ++flow) {
        const std::size_t hops = scenario.flows[flow].hops.size();
        empty.flows[flow].stages.resize(hops > 1 ? hops : 0);
    }
    records_.assign(keeps_groups_apart ? group_count : 1, empty);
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

std::vector<GroupSums> Tally::groups(double factor) const {
    std::vector<GroupSums> scaled = groups_;
    for (GroupSums& group : scaled) {
        scale(group.wait, factor);
        group.dropped *= factor;
        group.all_dropped *= factor;
        for (FlowSums& flow : group.by_flow) {
            flow = {flow.delivered * factor, flow.wait_ns * factor, flow.dropped * factor, flow.samples};
        }
    }
    return scaled;
}

void Tally::add(const Stretch& stretch, std::span<const Pick> picks, Time warm) {
    link_streams(stretch);
    std::optional<VirtualProbes> probes;
    if (std::ranges::any_of(flows_.parts, &SampledFlows::Part::is_probed)) {
        probes.emplace(stretch, flows_.scenario.hops.front());
    }
    for (const Pick& pick : picks) {
        add_packets(stretch, pick);
        add_backlogs(stretch, pick);
        for (std::size_t flow = 0; flow < flows_.parts.size(); ++flow) {
            if (probes && flows_.parts[flow].is_probed) {
                add_probes(stretch, *probes, pick, flow, warm);
            }
            if (Openings& openings = openings_[flow * most_strata + pick.stratum];
                !openings.current.empty()) {
                openings.earlier.swap(openings.current);
                openings.current.clear();
            }
        }
    }
    records_.front().events += 2 * stretch.arrivals.size();
    for (std::size_t i = 0; stretch.hops.size() > 1 && i < stretch.fates.size(); ++i) {
        const Stretch::Fate& fate = stretch.fates[i];
        records_.front().events += 2 * std::uint64_t{fate.stages_passed - (fate.drop ? 0U : 1U)};
    }
}

void Tally::link_streams(const Stretch& stretch) {
    latest_.assign(flows_.flow_of_stream.size(), none);
    previous_.resize(stretch.arrivals.size());
    next_.clear();
    for (std::uint32_t packet = 0; packet < previous_.size(); ++packet) {
        previous_[packet] = std::exchange(latest_[stretch.arrivals[packet].stream], packet);
    }
}

Tally::Target Tally::target_of(const Pick& pick, std::size_t flow) {
    const bool is_watched = !has_foreground_ || !flows_.scenario.flows[flow].background;
    return {record_of(pick).flows[flow],
            groups_[pick.group],
            is_watched,
            pick.weight / flows_.parts[flow].overlays,
            flow,
            pick.stratum};
}

inline void Tally::deliver(const Target& target, const Stretch::Fate& fate, std::uint32_t size,
                           double last_sojourn_ns) {
    FlowRecord& record = target.record;
    record.delivered_bytes += rounded(target.weight * size);
    record.wait.add(fate.wait_ns, target.weight);
    record.sojourn.add(fate.sojourn_ns, target.weight);
    if (target.is_watched) {
        target.sums.wait.add(fate.wait_ns, target.weight);
        FlowSums& own = target.sums.by_flow[target.flow];
        own.delivered += target.weight;
        own.wait_ns += target.weight * fate.wait_ns;
        ++own.samples;
    }
    if (last_sojourn_ns == unknown_sojourn) {
        // The packet before came before the stretch, so the queue has forgotten it since. One from another
        // block of this stratum stands in for it.
        Openings& openings = openings_[target.flow * most_strata + target.stratum];
        openings.current.push_back(fate.sojourn_ns);
        const std::vector<double>& like = openings.earlier.empty() ? openings.current : openings.earlier;
        last_sojourn_ns =
            like[static_cast<std::size_t>(random_.uniform() * static_cast<double>(like.size()))];
    }
    record.jitter.add(std::abs(fate.sojourn_ns - last_sojourn_ns), target.weight);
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

void Tally::drop_packet(const Stretch& stretch, std::uint32_t packet, const Target& target) {
    if (next_.empty()) {
        next_.assign(previous_.size(), none);
        for (std::uint32_t later = 0; later < previous_.size(); ++later) {
            if (previous_[later] != none) {
                next_[previous_[later]] = later;
            }
        }
    }
    const auto is_lost = [&](std::uint32_t one) { return one != none && stretch.fates[one].drop; };
    std::uint64_t in_a_row = 0;
    for (std::uint32_t lost = is_lost(previous_[packet]) ? none : packet; is_lost(lost); lost = next_[lost]) {
        ++in_a_row;
    }
    add_stages(stretch, packet, target);
    drop(target, stretch.fates[packet].drop.value_or(DropReason::overflow), in_a_row);
}

void Tally::add_packets(const Stretch& stretch, const Pick& pick) {
    std::vector<Target> targets;
    targets.reserve(flows_.parts.size());
    for (std::size_t flow = 0; flow < flows_.parts.size(); ++flow) {
        targets.push_back(target_of(pick, flow));
    }
    const std::uint64_t phase = random_() % thinning;
    const std::size_t end = stretch.first_from(pick.until);
    for (auto packet = static_cast<std::uint32_t>(stretch.first_from(pick.from)); packet < end; ++packet) {
        const std::uint32_t flow = flows_.flow_of_stream[stretch.arrivals[packet].stream];
        const SampledFlows::Part& part = flows_.parts[flow];
        const Stretch::Fate& fate = stretch.fates[packet];
        if (part.is_probed || (part.is_plentiful && packet % thinning != phase && !fate.drop)) {
            continue;
        }
        Target target = targets[flow];
        if (fate.drop) {
            drop_packet(stretch, packet, target);
            continue;
        }
        target.weight *= part.is_plentiful ? thinning : 1;
        std::uint32_t before = previous_[packet];
        while (before != none && stretch.fates[before].drop) {
            before = previous_[before];
        }
        add_stages(stretch, packet, target);
        deliver(target, fate, stretch.arrivals[packet].size,
                before != none ? stretch.fates[before].sojourn_ns : unknown_sojourn);
    }
}

void Tally::add_stages(const Stretch& stretch, std::size_t packet, const Target& target) {
    if (target.record.stages.empty()) {
        return;
    }
    const Stretch::Fate& fate = stretch.fates[packet];
    for (std::uint32_t stage = 0; stage < fate.stages_passed; ++stage) {
        target.record.stages[stage].wait.add(stretch.stage_waits_ns[packet * stretch.hops.size() + stage],
                                             target.weight);
    }
    if (fate.drop) {
        target.record.stages[fate.stages_passed].drops[*fate.drop] += rounded(target.weight);
    }
}

void Tally::add_probes(const Stretch& stretch, const VirtualProbes& probes, const Pick& pick,
                       std::size_t flow, Time warm) {
    // A buffer stays full for a packet or two, so a block with a drop needs denser probes.
    std::size_t next = stretch.first_from(pick.from);
    const bool has_drop =
        std::any_of(stretch.fates.data() + next, stretch.fates.data() + stretch.first_from(pick.until),
                    [](const Stretch::Fate& fate) { return fate.drop.has_value(); });
    const double packets_a_probe = has_drop ? 4 : 2 * thinning;
    const Flow& probe = flows_.scenario.flows[flow];
    const SizeDraw sizes(probe.traffic->model()->size);
    const double block_ns = to_ns(pick.until - pick.from);
    const auto count =
        static_cast<std::size_t>(1 + block_ns * packets_per_ns_of(flows_.scenario) / packets_a_probe);
    const double spacing_ns = block_ns / static_cast<double>(count);
    Target target = target_of(pick, flow);
    target.weight *= probe.packets_per_second() * spacing_ns / ns_per_second;

    const double mean_gap_ns = ns_per_second / probe.traffic->packets_per_second();
    const auto gap = [&] { return from_ns(draw_exponential(random_) * mean_gap_ns); };
    const auto is_lost_at = [&](Time time) {
        return time >= warm && time < stretch.edges.back() && probes.fate_at(time, sizes(random_)).drop;
    };
    for (std::size_t i = 0; i < count; ++i) {
        const Time time =
            pick.from +
            Time{static_cast<Time::rep>((static_cast<double>(i) + random_.uniform()) * spacing_ns)};
        while (next < stretch.arrivals.size() && stretch.arrivals[next].time < time) {
            ++next;
        }
        const std::uint32_t size = sizes(random_);
        const Stretch::Fate fate = probes.fate_at(time, next, size);
        const Time before = time - gap();
        if (fate.drop) {
            std::uint64_t in_a_row = is_lost_at(before) ? 0 : 1;
            for (Time later = time + gap(); in_a_row > 0 && is_lost_at(later); later += gap()) {
                ++in_a_row;
            }
            drop(target, *fate.drop, in_a_row);
        } else {
            const Stretch::Fate last =
                before >= warm ? probes.fate_at(before, sizes(random_)) : Stretch::Fate{0, unknown_sojourn};
            deliver(target, fate, size, last.drop ? unknown_sojourn : last.sojourn_ns);
        }
    }
}

void Tally::add_backlogs(const Stretch& stretch, const Pick& pick) {
    const auto edge_of = [&](Time time) {
        return static_cast<std::size_t>(std::ranges::lower_bound(stretch.edges, time) -
                                        stretch.edges.begin());
    };
    for (std::size_t hop = 0; hop < stretch.hops.size(); ++hop) {
        const Stretch::HopLog& log = stretch.hops[hop];
        const Stretch::Mark& first = log.marks[edge_of(pick.from)];
        const Stretch::Mark& last = log.marks[edge_of(pick.until)];
        BacklogRecord& backlog = record_of(pick).hops[hop].backlog;
        const auto jump = [&](double from_ns, double to_ns, double weight) {
            backlog.before.add(from_ns, weight);
            backlog.after.add(to_ns, weight);
            backlog.twice_area += weight * (to_ns - from_ns) * (to_ns + from_ns);
        };
        // Spans take back what the jumps imply, so beside them no jump may be left out.
        const std::uint32_t stride = flows_.scenario.hops[hop].drains_steadily() ? thinning : 1;
        jump(0, first.backlog_ns, pick.weight);
        for (std::size_t i = first.jumps + random_() % stride; i < last.jumps; i += stride) {
            jump(log.jumps[i].from_ns, log.jumps[i].to_ns, stride * pick.weight);
        }
        jump(last.backlog_ns, 0, pick.weight);
        if (first.spans < last.spans) {
            BacklogRecord of_spans;
            for (std::size_t i = first.spans; i < last.spans; ++i) {
                of_spans.lasted(log.spans[i]);
            }
            scale(of_spans, pick.weight);
            merge_into(backlog, of_spans);
        }
    }
}

}  // namespace tracequeue
