#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/aggregation/aggregate_link.hpp"
#include "tracequeue/engine/aggregation/calibration.hpp"
#include "tracequeue/engine/background/foreground.hpp"

namespace tracequeue {
namespace {

class AggregateModel final : public BackgroundModel {
public:
    AggregateModel(const Scenario& scenario, const HopModel& hop, Aggregation method)
        : hop_(hop),
          method_(method),
          run_ns_(to_ns(scenario.measured_time()) * scenario.replications),
          background_{asks_for_published(hop) ? published_source(hop, method)
                                              : calibrated_source(scenario, hop, method),
                      PacketSizes(hop.higher), PacketSizes(hop.lower)} {}

    [[nodiscard]] std::unique_ptr<ModelLink> start(std::uint32_t /*replication*/,
                                                   Random random) const override {
        return std::make_unique<AggregateLink>(hop_, background_, method_, random);
    }

    void report(Result& result) const override {
        const EquivalentSource& source = background_.source;
        Json hops = result.parameters.is_null() ? Json::array() : result.parameters["hops"];
        result.parameters = Json::object({{"hops", hops.push(source.parameters)}});
        result.events += source.pilot_events;
        result.warnings.insert(result.warnings.end(), source.warnings.begin(), source.warnings.end());
        warn_of_heavy_foreground(hop_, result.warnings);
        constexpr double fewest_bursts = 5000;
        if (const double bursts = run_ns_ / source.gap_ns();
            source.batches.load > 0 && bursts < fewest_bursts) {
            result.warnings.push_back(
                fmt::format("at hop {} the run has only about {:.0f} equivalent bursts, so its tail is "
                            "mostly chance; raise the duration or the replications",
                            quote(hop_.settings.name), bursts));
        }
        if (!hop_.buffer().is_unlimited()) {
            result.warnings.push_back(fmt::format(
                "hop {} has a finite buffer, and an equivalent source tells neither its losses nor "
                "the waits near its limit; take those from sampled or burst",
                quote(hop_.settings.name)));
        }
        result.hops[hop_.index].utilization = hop_.load();
        mark_as_background_only(result.hops[hop_.index]);
    }

private:
    const HopModel& hop_;
    Aggregation method_;
    double run_ns_;
    AggregateBackground background_;
};

template <HopCheck check_priorities>
Unsupported check_aggregation(const Scenario& scenario) {
    return check_hops(scenario, {check_priorities, needs_steady_state, needs_one_source});
}

template <Aggregation method>
Result run_aggregation(const Scenario& scenario, const RunContext& context) {
    return run_foreground(
        scenario, method == Aggregation::ta ? "ta" : "eta", context,
        [&](const HopModel& hop) { return std::make_unique<AggregateModel>(scenario, hop, method); });
}

/// The equivalent source is fitted to an unlimited queue's distribution, not to how that moves.
constexpr std::string_view beyond_one_source = "jitter loss_probability loss_bursts";

}  // namespace

/// Ariffin's traffic aggregation: one ON-OFF source in the place of each hop's background.
extern const Engine ta_engine{"ta", hop_by_hop_features, check_aggregation<needs_one_priority>,
                              run_aggregation<Aggregation::ta>, beyond_one_source};

/// Its enhanced form, with one event for each burst, and with Poisson traffic of higher priority.
extern const Engine eta_engine{"eta", hop_by_hop_features, check_aggregation<needs_lossless_priorities>,
                               run_aggregation<Aggregation::eta>, beyond_one_source};

}  // namespace tracequeue
