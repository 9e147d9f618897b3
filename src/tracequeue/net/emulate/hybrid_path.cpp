#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/as_captured.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/hybrid/hybrid_background.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/result/result_pool.hpp"

namespace tracequeue {
namespace {

class HybridPath final : public LivePath {
public:
    explicit HybridPath(const Scenario& scenario)
        : scenario_(scenario),
          mixer_(scenario.seed),
          prepared_(scenario_,
                    [this](const HopModel& hop) { return std::make_unique<HybridBackground>(hop, mixer_); }),
          network_(scenario_, prepared_, foreground_positions(scenario), 0) {
        scenario_.warmup = {};
        network_.measure({}, true);
    }

    void offer(Time now, std::uint32_t flow, const LinkPacket& packet) override {
        network_.offer({now, packet.size, flow}, packet.tag, KeepOutcome{*this});
    }

    void advance(Time now) override { network_.advance(now, KeepOutcome{*this}); }
    [[nodiscard]] Time next_event() const override { return network_.next_event(); }
    [[nodiscard]] std::uint64_t held() const override { return network_.held(); }

    Result finish(Time end) override {
        scenario_.duration = std::max(end, Time{1});
        network_.measure(scenario_.duration, false);
        ResultPool pool(scenario_, scenario_.foreground());
        pool.add(network_.finish());
        Result result = pool.finish();
        result.engine = "hybrid";
        for (std::size_t i = 0; i < prepared_.hops.size(); ++i) {
            prepared_.models[i]->report(result);
            if (!prepared_.hops[i].is_foreground_only()) {
                report_live_rate(prepared_.hops[i], result);
            }
        }
        return result;
    }

private:
    struct KeepOutcome {
        LivePath& path;
        void operator()(std::uint64_t tag, std::optional<Time> arrives) const {
            path.outcomes().push_back({tag, arrives});
        }
    };

    /// Each of the scenario's flows is a stream. Those of the background are never used.
    static std::vector<std::uint32_t> foreground_positions(const Scenario& scenario) {
        std::vector<std::uint32_t> positions;
        std::uint32_t next = 0;
        for (const Flow& flow : scenario.flows) {
            positions.push_back(flow.background ? 0 : next++);
        }
        return positions;
    }

    static void report_live_rate(const HopModel& hop, Result& result) {
        constexpr double bps_at_a_byte_a_ns = bits_per_byte * ns_per_second;
        const double others = bytes_per_ns_of(hop.others());
        double live = 0;
        for (const FlowResult& flow : result.flows) {
            live += std::ranges::count(hop.foreground, flow.name, &Flow::name) > 0
                        ? flow.throughput_bps / bps_at_a_byte_a_ns
                        : 0;
        }
        result.hops[hop.index].utilization = std::min(1.0, (others + live) / hop.capacity());
        // The model was prepared for the capacity that the scenario's own foreground leaves.
        if (std::abs(live - hop.foreground_rate()) > 0.1 * (hop.capacity() - others)) {
            result.warnings.push_back(fmt::format(
                "hop {} carried {} of live traffic where the scenario expects {}, so the hybrid model's "
                "waits are off; give the flow that stands for it a like rate, or use --engine packet",
                quote(hop.settings.name), format_rate(live * bps_at_a_byte_a_ns),
                format_rate(hop.foreground_rate() * bps_at_a_byte_a_ns)));
        }
    }

    Scenario scenario_;
    FlowMixer mixer_;
    PreparedHops prepared_;
    ForegroundNetwork network_;
};

}  // namespace

std::unique_ptr<LivePath> hybrid_path(const Scenario& scenario) {
    require_live_fit("hybrid", scenario);
    if (std::ranges::any_of(scenario.flows, would_react)) {
        const Result trial = run_engine(engine_named("hybrid"), scenario, {}, false);
        if (trial.engine.empty()) {
            throw InputError(scenario.name,
                             trial.parameters["chosen_because"].text() +
                                 "; use --engine packet, or add --tcp open-loop for senders that do not");
        }
    }
    return std::make_unique<HybridPath>(as_captured(scenario));
}

}  // namespace tracequeue
