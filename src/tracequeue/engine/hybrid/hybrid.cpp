#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/hybrid/hybrid_background.hpp"

namespace tracequeue {
namespace {

/// Draws stay correlated for a busy period's age, so a run meets long congestion as seldom as the real link
/// would.
void warn_of_few_episodes(const Scenario& scenario, const HopModel& hop, const BacklogModel& model,
                          Warnings& warnings) {
    constexpr double fewest_episodes = 10;
    const std::vector<TailPoint>& points = model.tail.points;
    for (const double p : {1e-2, 1e-3, 1e-4}) {
        const auto point = static_cast<std::size_t>(
            std::ranges::partition_point(points, [p](const TailPoint& one) { return one.p > p; }) -
            points.begin());
        if (point == points.size() || model.ages.empty()) {
            return;
        }
        const double age_ns = model.ages[model.likeliest_age(point)].age_ns;
        if (p * to_ns(scenario.measured_time()) * scenario.replications < fewest_episodes * age_ns) {
            warnings.push_back(
                fmt::format("at hop {} congestion of probability {:.0e} lasts about {}, so the run meets it "
                            "only a few times and its tail from there on is chance; raise the replications",
                            quote(hop.settings.name), p, format_seconds(age_ns / ns_per_second)));
            return;
        }
    }
}

Result run_hybrid(const Scenario& scenario, const RunContext& context) {
    FlowMixer mixer(scenario.seed);
    return run_foreground_with_real_buffers(
        scenario, "hybrid", context,
        [&](const HopModel& hop) {
            auto background = std::make_unique<HybridBackground>(hop, mixer, &scenario);
            if (hop.buffer().is_unlimited()) {
                warn_of_few_episodes(scenario, hop, background->model, background->warnings);
            }
            return background;
        },
        default_precision);
}

}  // namespace

/// Foreground packets meet backlogs that are drawn from Benes's formula for the background.
extern const Engine hybrid_engine{
    "hybrid", hop_by_hop_features,
    check_hops<needs_steady_state, needs_lossless_priorities, needs_light_foreground>, run_hybrid,
    "loss_bursts"};

}  // namespace tracequeue
