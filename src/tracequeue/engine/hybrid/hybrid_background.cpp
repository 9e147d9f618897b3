#include "tracequeue/engine/hybrid/hybrid_background.hpp"

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {

BacklogModel backlog_behind_riders(const Station& station, const std::vector<Flow>& flows, FlowMixer& mixer) {
    return flows.empty() ? BacklogModel{}
                         : benes_backlog(mixer.mix_of(flows), station.link() - station.rider_rate());
}

HybridBackground::HybridBackground(const Station& station, FlowMixer& mixer)
    : link(station.link()),
      rider_rate(station.rider_rate()),
      above(station.above),
      beside(station.beside),
      below(station.below),
      model(backlog_behind_riders(station, station.ahead(), mixer)),
      draws(model,
            above.bytes_per_ns() * above.mean_by_bytes() + beside.bytes_per_ns() * beside.mean_by_bytes()),
      buffer(station.buffer()) {
    // About the time in which a queue of Poisson packets forgets.
    constexpr double packet_times = 4;
    short_gap_ns = packet_times *
                   std::max({above.mean_by_bytes(), beside.mean_by_bytes(), below.mean_by_bytes()}) /
                   (link - ahead_rate());

    warn_of_heavy_riders(station, warnings);
    warn_of_small_buffer(station, warnings);
    constexpr double read_down_to = 1e-4;
    if (model.supported_down_to > read_down_to) {
        warnings.push_back(
            fmt::format("at hop {} probabilities below {:.1e} rest on a handful of the background's bursts; "
                        "a longer trace "
                        "would tell more",
                        quote(station.hop.name), model.supported_down_to));
    }
    const std::vector<Flow> ahead = station.ahead();
    if (const Flow* flow = heavy_tailed_among(ahead)) {
        warnings.push_back(
            fmt::format("flow {} has heavy tails, of which a recording holds only a part, so the far tail "
                        "can be off by a decade or more; the engine burst follows such sources exactly",
                        quote(flow->name)));
    }
    if (const double copies = effective_copies(ahead); copies < few_copies) {
        warnings.push_back(
            fmt::format("at hop {} the background has too few copies ({:.3g}) to be smooth between "
                        "foreground packets; check "
                        "the answer with compare",
                        quote(station.hop.name), copies));
    }
}

}  // namespace tracequeue
