#include "tracequeue/engine/hybrid/hybrid_background.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/analysis/windows/log_mgf.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/hybrid/pilot_correction.hpp"

namespace tracequeue {

namespace {

/// The backlog of some flows on the capacity that the foreground leaves on average.
BacklogModel backlog_beside_foreground(const HopModel& hop, const std::vector<Flow>& flows,
                                       FlowMixer& mixer) {
    return flows.empty() ? BacklogModel{}
                         : benes_backlog(mixer.mix_of(flows), hop.capacity() - hop.foreground_rate());
}

BacklogModel backlog_ahead(const HopModel& hop, FlowMixer& mixer, const Scenario* scenario) {
    BacklogModel model = backlog_beside_foreground(hop, hop.ahead(), mixer);
    if (scenario != nullptr) {
        correct_by_pilot(model, *scenario, hop);
    }
    return model;
}

/// Trains of geometric length that give virtual packets the variance that the real ones have over `span_ns`.
double chance_that_train_goes_on(const Mix& mix, const PacketSizes& sizes, double span_ns) {
    const auto octave = static_cast<unsigned>(std::clamp(std::ilogb(span_ns), 0, 56));
    double variance_per_ns = 0;
    for (const Share& share : mix.shares) {
        const WindowDistribution& window = share.windows->octave(octave).distribution;
        variance_per_ns += share.copies * cumulants(window, 0).variance / to_ns(window.length);
    }
    const double followers =
        std::max(0.0, (variance_per_ns / sizes.bytes_per_ns() - sizes.mean_by_bytes()) / (2 * sizes.mean()));
    return followers / (1 + followers);
}

}  // namespace

HybridBackground::HybridBackground(const HopModel& hop_model, FlowMixer& mixer, const Scenario* scenario)
    : BackgroundModel(hop_model),
      link(hop.capacity()),
      foreground_rate(hop.foreground_rate()),
      same(hop.same),
      model(backlog_ahead(hop, mixer, scenario)),
      draws(model,
            higher.bytes_per_ns() * higher.mean_by_bytes() + same.bytes_per_ns() * same.mean_by_bytes()),
      whole_backlog(hop.lower.empty() || !hop.is_last_class
                        ? model.tail
                        : backlog_beside_foreground(hop, hop.others(), mixer).tail),
      buffer(hop.buffer()) {
    // About the time in which a queue of Poisson packets forgets.
    constexpr double packet_times = 4;
    short_gap_ns = packet_times *
                   std::max({higher.mean_by_bytes(), same.mean_by_bytes(), lower.mean_by_bytes()}) /
                   (link - ahead_rate());
    if (!hop.same.empty()) {
        train_goes_on = chance_that_train_goes_on(mixer.mix_of(hop.same), same, short_gap_ns);
    }

    warn_of_heavy_foreground(hop, warnings);
    constexpr double read_down_to = 1e-4;
    if (model.supported_down_to > read_down_to) {
        warnings.push_back(
            fmt::format("at hop {} probabilities below {:.1e} rest on a handful of the background's bursts; "
                        "a longer trace "
                        "would tell more",
                        quote(hop.settings.name), model.supported_down_to));
    }
    const std::vector<Flow> ahead = hop.ahead();
    if (const Flow* flow = heavy_tailed_among(ahead)) {
        warnings.push_back(
            fmt::format("flow {} has heavy tails, of which a recording holds only a part, so the far tail "
                        "can be off by a decade or more; the engine burst follows such sources exactly",
                        quote(flow->name)));
    }
    if (const double copies = effective_copies(ahead); copies < few_copies) {
        warnings.push_back(
            fmt::format("at hop {} the background has too few copies ({:.3g}) to be smooth between "
                        "foreground packets",
                        quote(hop.settings.name), copies));
    }
}

void HybridBackground::report(Result& result) const {
    if (hop.is_last_class) {
        set_backlog(result, hop, whole_backlog);
    }
    result.warnings.insert(result.warnings.end(), warnings.begin(), warnings.end());
}

}  // namespace tracequeue
