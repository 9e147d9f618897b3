#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/application/script.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/differential/differential.hpp"
#include "tracequeue/engine/packet/packet.hpp"

namespace tracequeue {
namespace {

struct SmallCopy {
    Scenario scenario;
    std::uint32_t scale;
};

/// A copy that costs the packet engine a hundredth of the whole. It is scaled down first and shortened after
/// that. There is none if it would end before the connections have settled.
std::optional<SmallCopy> small_copy_of(const Scenario& whole, const Result& result) {
    constexpr double most_packets = 1e6;
    constexpr double least_s = 4;
    constexpr double settled_rounds = 200;
    double per_second = 1;
    double round_trip_s = 0;
    for (const FlowResult& flow : result.flows) {
        per_second +=
            static_cast<double>(flow.offered) / to_seconds(whole.measured_time()) / whole.replications;
        round_trip_s = std::max(round_trip_s, flow.tcp ? flow.tcp->round_trip.mean.value : 0);
    }
    const double whole_s = to_seconds(whole.duration);
    const double budget =
        std::clamp(per_second * whole_s * whole.replications / 100, most_packets / 10, most_packets);
    const auto scale = static_cast<std::uint32_t>(
        std::min<double>(std::ceil(per_second * whole_s / budget), largest_scale_of(whole)));
    per_second /= scale;
    const double wanted_s = std::max({budget / per_second, 2 * least_s, settled_rounds * round_trip_s});
    const double seconds = std::min({whole_s, wanted_s, most_packets / per_second});
    if (seconds < std::min(whole_s, least_s)) {
        return std::nullopt;
    }
    SmallCopy copy{scaled_down(whole, scale), scale};
    if (seconds < whole_s) {
        copy.scenario.duration = from_seconds(seconds);
        copy.scenario.warmup = std::min(whole.warmup, copy.scenario.duration / 4);
    }
    copy.scenario.replications = 1;
    copy.scenario.timeline.reset();
    return copy;
}

/// One figure of a flow as fluid, over the same as packets.
struct CheckedFigure {
    std::string what;
    std::size_t flow;
    double ratio;
    double severity;  ///< Above 1 it is too far off.
};

double packet_time_of(const Scenario& scenario, const Flow& flow) {
    double seconds = 0;
    for (const std::uint32_t hop : flow.hops) {
        seconds = std::max(seconds, DirectionSetup::usual_mss / scenario.hops[hop].rate.bytes_per_second());
    }
    return seconds;
}

std::vector<CheckedFigure> checked_figures(const Scenario& scenario, const Result& fluid,
                                           const Result& exact) {
    constexpr std::uint64_t least_samples = 200;
    const auto tcp_flows =
        std::ranges::count_if(scenario.flows, [](const Flow& flow) { return flow.tcp != nullptr; });
    std::vector<CheckedFigure> figures;
    for (std::size_t i = 0; i < exact.flows.size(); ++i) {
        const FlowResult& found = fluid.flows[i];
        const FlowResult& truth = exact.flows[i];
        const auto add = [&](std::string_view name, const Estimate& value, const Estimate& right,
                             double tolerance) {
            if (const double ratio = value.value / right.value; right.value > 0) {
                figures.push_back({fmt::format("the {} of flow {}", name, quote(truth.name)), i, ratio,
                                   std::abs(ratio - 1) / tolerance});
            }
        };
        if (truth.delivered < least_samples) {
            continue;
        }
        // Fluid cannot tell a wait to within one packet.
        add("wait", found.wait.mean, truth.wait.mean,
            0.2 + packet_time_of(scenario, scenario.flows[i]) / truth.wait.mean.value);
        if (found.tcp && truth.tcp) {
            // How a few connections share a link in a short run is much a matter of chance.
            const double chance = tcp_flows > 1 ? 0.5 / std::sqrt(scenario.flows[i].copies) : 0;
            add("goodput", found.tcp->goodput_bps, truth.tcp->goodput_bps, 0.05 + chance);
            if (truth.tcp->transfers >= least_samples) {
                add("completion time", found.tcp->completion.mean, truth.tcp->completion.mean, 0.2);
            }
        }
    }
    return figures;
}

}  // namespace

void check_against_packets(const Scenario& scenario, Result& result) {
    const Stopwatch stopwatch;
    const std::optional<SmallCopy> copy = small_copy_of(scenario, result);
    const Result exact = copy ? run_packet(copy->scenario, {}) : Result{};
    const Result fluid = copy ? run_differential(copy->scenario, {}) : Result{};
    const std::vector<CheckedFigure> figures =
        checked_figures(copy ? copy->scenario : scenario, fluid, exact);
    std::uint64_t packets = 0;
    for (const FlowResult& flow : exact.flows) {
        packets += flow.offered;
    }
    Json report = Json::object({{"against", "packet"}, {"packets", packets}});
    if (!copy || figures.empty()) {
        result.warnings.push_back(fmt::format(
            "the self-check {}, so this answer is unchecked; check it with compare",
            copy ? "met too few packets" : "found no copy of the scenario that is small enough for packets"));
    } else {
        const CheckedFigure& worst = *std::ranges::max_element(figures, {}, &CheckedFigure::severity);
        const double loss = exact.flows[worst.flow].loss_probability.value;
        const bool has_losses = exact.flows[worst.flow].dropped >= 20;
        report.set("scale", copy->scale)
            .set("of", worst.what)
            .set("mean_decades", Json())
            .set("max_decades", Json())
            .set("mean_ratio", worst.ratio)
            .set("loss_ratio",
                 has_losses ? Json(fluid.flows[worst.flow].loss_probability.value / loss) : Json())
            .set("passed", worst.severity <= 1);
        if (worst.severity > 1) {
            result.warnings.push_back(
                fmt::format("the self-check failed: in a small copy of the scenario, {} is {:.2f} times that "
                            "of the packet "
                            "engine; use --engine packet, or check with compare",
                            worst.what, worst.ratio));
        }
    }
    result.parameters.set("self_check", report.set("elapsed_s", stopwatch.seconds()));
}

}  // namespace tracequeue
