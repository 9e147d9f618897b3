#include <cmath>
#include <mutex>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/as_captured.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/packet/packet_run.hpp"
#include "tracequeue/result/unreliable.hpp"
#include "tracequeue/scenario/split_captures.hpp"

// Many copies of a capture, each from a random point, play all of it many times over in a short while. So two
// short runs of the whole crowd, on the real link and with senders that react, stand for a long one.
namespace tracequeue {
namespace {

/// The standard error that a mean completion may have, as a share of it.
constexpr double crowd_tolerance = 0.04;
/// The share by which the end of a stretch may lower a mean, before that is made up for.
constexpr double most_cut_off = 0.1;
/// Stretches that take more of the run than this save too little to be worth their error.
constexpr double most_of_the_run = 0.5;

/// Those that its end cuts off lower the mean of a stretch by about this time over its length.
Time variance_over_mean(const LogHistogram& times) {
    double squares = 0;
    for (const LogHistogram::Bin& bin : times.bins()) {
        squares += bin.count > 0 ? bin.sum * bin.sum / bin.count : 0;
    }
    const LogHistogram::Bin all = times.total();
    return all.sum > 0 ? from_ns(squares / all.sum - all.sum / all.count) : Time::zero();
}

/// A transfer is seen only if it begins early enough to end in the stretch, so a long one stands for more.
void make_up_for_cut_off(LogHistogram& times, Time measured) {
    LogHistogram weighted;
    for (const LogHistogram::Bin& bin : times.bins()) {
        if (bin.count > 0) {
            const double ns = bin.sum / bin.count;
            weighted.add(ns, bin.count / std::max(most_cut_off, 1 - ns / to_ns(measured)));
        }
    }
    times = std::move(weighted);
}

void make_up_for_cut_off(FlowRecord& flow, TransportRecord& tcp, Time measured) {
    const auto make_up = [&](LogHistogram& times) { make_up_for_cut_off(times, measured); };
    std::ranges::for_each(tcp.completion_by_size, make_up);
    for (LogHistogram* times : {&tcp.captured_completion, &tcp.page_load, &tcp.captured_page_load}) {
        make_up(*times);
    }
    for (PartyRecord& party : flow.parties) {
        make_up(party.completion);
        make_up(party.captured_completion);
    }
    tcp.unfinished = 0;
}

double mean_of(const LogHistogram& times) {
    const LogHistogram::Bin all = times.total();
    return all.count > 0 ? all.sum / all.count : 0;
}

struct CrowdPlan {
    Time warmup{};
    Time measured{};
};

/// The shortest stretch in which the copies play their capture ten times over.
Time time_for_ten_passes(const Scenario& scenario) {
    Time least{};
    for (const Flow& flow : scenario.flows) {
        least = flow.tcp ? std::max(least, flow.traffic->trace()->period() / flow.copies * 10) : least;
    }
    return least;
}

/// From one copy of each flow, which shows how long transfers, pages and round trips are.
CrowdPlan plan_stretch(Scenario scenario) {
    CrowdPlan plan{{}, time_for_ten_passes(scenario)};
    std::erase_if(scenario.flows, [](const Flow& flow) { return !flow.capture; });
    scenario.warmup = scenario.duration = {};
    for (Flow& flow : scenario.flows) {
        flow.copies = 1;
        // The second pass has the transfers that the start of the first has cut.
        scenario.duration = std::max(scenario.duration, 2 * flow.traffic->trace()->period());
    }
    const Progress silent;
    RunProgress progress(scenario, "", silent);
    for (const FlowRecord& record : PacketRun(scenario, 0).run(progress).flows) {
        if (record.tcp) {
            const Time spread = std::max(variance_over_mean(record.tcp->captured_completion),
                                         variance_over_mean(record.tcp->captured_page_load));
            const double mean_ns =
                std::max(mean_of(record.tcp->captured_completion), mean_of(record.tcp->captured_page_load));
            // By then most connections that were under way at the start have made way for whole ones.
            plan.warmup =
                std::max({plan.warmup, from_ns(8 * mean_of(record.tcp->round_trip)), from_ns(1.5 * mean_ns)});
            plan.measured = std::max(
                {plan.measured, from_ns(to_ns(spread) / most_cut_off + 2 * mean_ns), 2 * plan.warmup});
        }
    }
    return plan;
}

/// The largest standard error of any flow's mean completion, or infinity if too much was cut off. `means` has
/// each flow's in each stretch.
double error_of(const std::vector<std::vector<double>>& means, const std::vector<Time>& spreads,
                Time measured) {
    double error = 0;
    for (std::size_t flow = 0; flow < means.size(); ++flow) {
        const auto count = static_cast<double>(means[flow].size());
        const double mean = std::reduce(means[flow].begin(), means[flow].end()) / count;
        double squares = 0;
        for (const double one : means[flow]) {
            squares += (one - mean) * (one - mean);
        }
        if (mean > 0) {
            const bool is_too_short = to_ns(spreads[flow]) > most_cut_off * (to_ns(measured) - mean);
            error =
                std::max(error, is_too_short ? HUGE_VAL : std::sqrt(squares / count / (count - 1)) / mean);
        }
    }
    return error;
}

void scale_counts(Result& result, double factor) {
    const auto scale = [factor](std::uint64_t& count) {
        count = static_cast<std::uint64_t>(std::llround(factor * static_cast<double>(count)));
    };
    const auto scale_stage = [&](StageResult& stage) {
        scale(stage.delivered);
        std::ranges::for_each(stage.drops.by_reason, scale);
    };
    for (FlowResult* flow : result.flows_and_classes()) {
        DropCounts& drops = flow->drops ? *flow->drops : flow->drops.emplace();
        scale(flow->delivered);
        std::ranges::for_each(drops.by_reason, scale);
        flow->offered = flow->delivered + (flow->dropped = drops.total());
        std::ranges::for_each(flow->stages, scale_stage);
        std::ranges::for_each(flow->return_stages, scale_stage);
        if (std::optional<TcpResult>& tcp = flow->tcp) {
            for (std::uint64_t* count :
                 {&tcp->transfers, &tcp->retransmitted, &tcp->marked, &tcp->timeouts}) {
                scale(*count);
            }
            // A stretch is too short to tell how the copies share.
            tcp->fairness.reset();
        }
    }
    for (HopResult& hop : result.hops) {
        if (hop.packets) {
            scale_stage(*hop.packets);
        }
    }
    for (std::vector<PartyResult>* list :
         {&result.breakdown.hosts, &result.breakdown.services, &result.breakdown.media}) {
        for (PartyResult& party : *list) {
            for (PartyResult::Direction& direction : party.down_and_up) {
                scale_stage(direction.packets);
                scale(direction.bytes);
            }
        }
    }
}

/// Waits and losses come from the crowd's rare peaks, which a stretch has or lacks.
void mark_what_stretches_dispute(Result& result) {
    const auto is_disputed = [](const Estimate& figure) {
        return figure.interval && figure.interval->high > 2 * figure.value;
    };
    for (FlowResult* flow : result.flows_and_classes()) {
        if (is_disputed(flow->wait.mean)) {
            mark_unreliable(*flow, "wait");
        }
        if (is_disputed(flow->loss_probability)) {
            mark_unreliable(*flow, "loss_probability");
        }
    }
}

/// Returns the result, and its error as `error_of` finds it.
std::pair<Result, double> run_stretches(const Scenario& part, const RunContext& context) {
    std::vector means(part.flows.size(), std::vector<double>(part.replications));
    std::vector<Time> spreads(part.flows.size());
    std::mutex mutex;
    Result result = replicate(
        part, part.flows, "crowd", {context.progress}, [&](std::uint32_t index, RunProgress& progress) {
            Replication stretch = PacketRun(part, index).run(progress);
            const std::scoped_lock lock(mutex);
            for (std::size_t flow = 0; flow < stretch.flows.size(); ++flow) {
                if (std::optional<TransportRecord>& tcp = stretch.flows[flow].tcp) {
                    LogHistogram all;
                    std::ranges::for_each(tcp->completion_by_size,
                                          [&](const LogHistogram& one) { all.merge(one); });
                    means[flow][index] = mean_of(all);
                    spreads[flow] = std::max(spreads[flow], variance_over_mean(all));
                    make_up_for_cut_off(stretch.flows[flow], *tcp, part.measured_time());
                }
            }
            return stretch;
        });
    return {std::move(result), error_of(means, spreads, part.measured_time())};
}

Result run_crowd(const Scenario& given, const RunContext& context) {
    const CrowdPlan plan = plan_stretch(given);
    Scenario part = with_streams_for_parties(given);
    part.replications = std::max(2U, given.replications);
    part.warmup = plan.warmup;
    const double whole_ns = to_ns(given.measured_time()) * given.replications;
    double spent_ns = 0;
    for (Time measured = plan.measured;
         (spent_ns += to_ns(plan.warmup + measured) * part.replications) < most_of_the_run * whole_ns;
         measured *= 2) {
        part.duration = plan.warmup + measured;
        if (auto [result, error] = run_stretches(part, context); error <= crowd_tolerance) {
            scale_counts(result, whole_ns / to_ns(measured) / part.replications);
            mark_what_stretches_dispute(result);
            result.breakdown.pages *= to_ns(given.measured_time()) / to_ns(measured);
            result.parameters = Json::object(
                {{"sampling", Json::object({{"share", spent_ns / whole_ns},
                                            {"stretches", part.replications},
                                            {"completion_error", error},
                                            {"stretch_s", to_seconds(measured)},
                                            {"lead_in_s", to_seconds(plan.warmup)}})},
                 {"self_check", Json::object({{"against", "other stretches"}, {"passed", true}})}});
            return std::move(result);
        }
    }
    Result result = run_packet(given, context);
    result.parameters = Json::object(
        {{"sampling", Json::object({{"share", 1.0},
                                    {"exact_because",
                                     "transfers or congestion last too long for stretches to save time"}})}});
    return result;
}

Unsupported check_crowd(const Scenario& scenario) {
    if (!scenario.has_tcp()) {
        return "no flow reacts";
    }
    for (const Flow& flow : scenario.flows) {
        if (flow.tcp && !flow.capture) {
            return fmt::format("flow {} is a TCP source, and no capture", quote(flow.name));
        }
        if (!flow.traffic->is_random() && flow.traffic->end()) {
            return fmt::format("flow {} is played once from its start", quote(flow.name));
        }
    }
    if (4 * time_for_ten_passes(scenario) > scenario.measured_time()) {
        return "there are too few copies to play all of their capture in a part of the run";
    }
    // Nearer to full, the crowd's slow swings fill the link for longer than a stretch lasts.
    constexpr double most_load = 0.95;
    const Scenario open_loop = as_captured(scenario);
    for (std::uint32_t hop = 0; hop < scenario.hops.size(); ++hop) {
        if (const double load = load_of(open_loop.flows_through(hop), scenario.hops[hop].sustained_rate());
            load > most_load) {
            return fmt::format("hop {} has a load of {:.3g}, so transfers pile up for long",
                               quote(scenario.hops[hop].name), load);
        }
    }
    return std::nullopt;
}

}  // namespace

/// Without what follows a file or learns over tens of seconds, which a short run from the start would
/// misjudge.
extern const Engine crowd_engine{
    "crowd",
    "tcp return-path buffer delay source.* trace copies path background-path class-buffers "
    "fifo-class-buffers scheduler.* "
    "aqm.red aqm.gred aqm.codel aqm.pie aqm.threshold link.overhead link.framing link.policer link.shaper "
    "link.class-shapers "
    "link.ceilings link.flow_queues link.priority_classes link.cake link.htb-tree",
    check_crowd, run_crowd};

}  // namespace tracequeue
