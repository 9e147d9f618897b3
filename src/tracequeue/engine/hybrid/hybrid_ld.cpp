#include "tracequeue/analysis/backlog/large_deviations.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/hybrid/backlog_draws.hpp"

namespace tracequeue {
namespace {

/// Equations 20 to 26 of Lauwens et al.
class TopUpLink final : public ModelLink {
public:
    TopUpLink(const HopModel& hop, const BacklogDraws& draws, Random random)
        : link_(hop.capacity()),
          mean_packet_(mean_packet_of(hop.same)),
          limit_(hop.buffer(), mean_packet_, 0),
          draws_(draws),
          random_(random) {}

    std::optional<HopDelay> offer(Time now, std::uint32_t size) override {
        const double left = std::max(0.0, backlog_ - link_ * to_ns(now - now_));
        const double found = std::max(left, draws_.independent(random_).bytes);
        const bool fits = found <= limit_.highest_for(size);
        now_ = now;
        backlog_ = fits ? found + size : std::max(left, std::min(found, limit_.highest_for(0)));
        // Each virtual packet would leave the queue in an event of its own.
        events_ += static_cast<std::uint64_t>(std::ceil((found - left) / mean_packet_));
        return fits ? std::optional(HopDelay{found / link_, backlog_ / link_}) : std::nullopt;
    }

private:
    double link_;
    double mean_packet_;
    BufferLimit limit_;
    const BacklogDraws& draws_;
    Random random_;
    Time now_{};
    double backlog_ = 0;
};

class TopUpBackground final : public BackgroundModel {
public:
    TopUpBackground(const HopModel& hop_model, const Mix& mix)
        : BackgroundModel(hop_model), model_(large_deviations_backlog(mix, hop.capacity())), draws_(model_) {}

    [[nodiscard]] std::unique_ptr<ModelLink> start(std::uint32_t /*replication*/,
                                                   Random random) const override {
        return std::make_unique<TopUpLink>(hop, draws_, random);
    }

    void report(Result& result) const override {
        set_backlog(result, hop, model_.tail);
        warn_of_heavy_foreground(hop, result.warnings);
    }

private:
    BacklogModel model_;
    BacklogDraws draws_;
};

Result run_hybrid_ld(const Scenario& scenario, const RunContext& context) {
    FlowMixer mixer(scenario.seed);
    Result result = run_foreground(scenario, "hybrid-ld", context, [&](const HopModel& hop) {
        Mix mix;
        for (const Flow& flow : hop.same) {
            mix.shares.push_back(mixer.share_of(flow));
        }
        return std::make_unique<TopUpBackground>(hop, mix);
    });
    result.warnings.emplace_back(
        "the published method follows one path to overflow and comes out too low, often by a decade or more; "
        "the engine hybrid corrects that");
    return result;
}

}  // namespace

/// The method of Lauwens et al. as published: each foreground packet tops the queue up to a backlog drawn
/// from the large-deviations estimate.
extern const Engine hybrid_ld_engine{
    "hybrid-ld", hop_by_hop_features,
    check_hops<needs_one_priority, needs_steady_state, needs_independent_copies>, run_hybrid_ld,
    "jitter loss_probability loss_bursts"};

}  // namespace tracequeue
