#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/sampled/sampler.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/result/fidelity.hpp"

namespace tracequeue {
namespace {

/// By how much the worst of the errors exceeds what `precision` allows it. Rare events take far more packets
/// than a mean, so they are allowed more.
double shortfall_of(const SamplingError::Shares& error, double precision) {
    // By default the last level of the tail is then within 0.13 decades, and the mean of its six levels
    // within 0.05. A loss is within 0.08 decades.
    constexpr double for_the_tail = 7;
    constexpr double for_loss = 4;
    // A flow with a quarter of the packets has twice the error of all.
    constexpr double for_one_flow = 2;
    return std::max({error.one_flow / for_one_flow, error.mean_wait, error.tail / for_the_tail,
                     error.loss / for_loss}) /
           precision;
}

Result every_packet(const Scenario& scenario, const RunContext& context, const std::string& reason) {
    Result result = run_packet(scenario, context);
    result.parameters =
        Json::object({{"sampling", Json::object({{"share", 1.0}, {"exact_because", reason}})}});
    return result;
}

Result described(Sampler& sampler, const SamplingError::Shares& error, const Scenario& scenario,
                 const WarmUp& warmup, double precision) {
    Result result = sampler.finish();
    const double packets = static_cast<double>(result.events) / 2;
    result.parameters =
        Json::object({{"sampling", Json::object({{"share", std::min(1.0, packets / packets_in(scenario))},
                                                 {"precision", precision},
                                                 {"mean_wait_error", error.mean_wait},
                                                 {"tail_error", error.tail},
                                                 {"loss_error", error.loss},
                                                 {"single_flow_error", error.one_flow},
                                                 {"lead_in_s", to_seconds(sampler.warmup())}})},
                      {"self_check", Json::object({{"against", "packet"},
                                                   {"packets", std::uint64_t{warmup.exact_packets}},
                                                   {"peak_ratio", warmup.peak_ratio},
                                                   {"passed", true}})}});
    if (shortfall_of(error, precision) > 1) {
        result.warnings.push_back(fmt::format(
            "after {} the mean wait is known to {:.1f}% (for the least known flow, {:.0f}%), the tail at "
            "1e-3 to {:.0f}% and the loss to "
            "{:.0f}%, which is short of the precision",
            count_of(result.events / 2, "packet"), 100 * error.mean_wait, 100 * error.one_flow,
            100 * error.tail, 100 * error.loss));
    }
    const Warnings growing = growing_queues(scenario, result);
    result.warnings.insert(result.warnings.end(), growing.begin(), growing.end());
    return result;
}

Result sample_until_precise(const Scenario& scenario, const RunContext& context) {
    const double precision = scenario.precision.value_or(default_precision);
    // The fewest that give each of 16 groups a sample from each of 6 strata, in blocks of 1,000 packets.
    const double first = 8e5 * std::pow(default_precision / precision, 2);
    // By default that takes ten seconds.
    const double most = 256 * first;
    // A sampled packet costs about three times as much as one of the packet engine's.
    const double worthwhile = packets_in(scenario) / 3;
    if (const Unsupported reason = why_not_to_sample(scenario)) {
        return every_packet(scenario, context, *reason);
    }
    const std::string too_short = "the run is too short to reach the precision from a part of it";
    if (first > worthwhile) {
        return every_packet(scenario, context, too_short);
    }
    // A block with its warm-up is four warm-ups long, and each replication needs eight at least.
    const std::optional<WarmUp> warmup = find_warmup(
        scenario, static_cast<std::size_t>(std::min(0x1p18, worthwhile / scenario.replications / 32)));
    if (!warmup) {
        return every_packet(scenario, context, "congestion lasts too long for stretches to save time");
    }
    Sampler sampler(scenario, warmup->length);
    double packets = 0;
    for (double more = first; (packets += more) < worthwhile;) {
        const std::optional<SamplingError::Shares> error = sampler.add(more, worthwhile, context.progress);
        if (!error) {
            return every_packet(
                scenario, context,
                "enough stretches for the precision, each with the congestion before it, would save no time");
        }
        const double shortfall = shortfall_of(*error, precision);
        if (shortfall <= 1 || packets >= most) {
            return described(sampler, *error, scenario, *warmup, precision);
        }
        // An early error may be some times too large, so only a hopeless one ends the rounds.
        if (worthwhile < most && packets * shortfall * shortfall > 32 * worthwhile) {
            break;
        }
        // The error falls with the root of the packets. Its estimate is noisy, so no round does more than
        // double them.
        more = packets * std::clamp(shortfall * shortfall - 1, 0.3, 1.0);
    }
    return every_packet(scenario, context, too_short);
}

Result run_sampled(const Scenario& scenario, const RunContext& context) {
    scenario.require_duration();
    Result result = sample_until_precise(scenario, context);
    warn_of_few_trace_copies(scenario, result.warnings);
    return result;
}

}  // namespace

/// Simulates exactly some intervals of the run, which a coarse pass over all of it chooses. Where sampling
/// cannot be trusted it runs every packet, so it takes whatever the packet engine does without TCP.
extern const Engine sampled_engine{"sampled", packet_features.substr(packet_features.find("link.*")), nullptr,
                                   run_sampled};

}  // namespace tracequeue
