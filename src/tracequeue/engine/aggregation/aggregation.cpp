#include <algorithm>
#include <cmath>

#include <boost/random/poisson_distribution.hpp>
#include <fmt/core.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/aggregation/equivalent_source.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/background/quantile_table.hpp"
#include "tracequeue/result/unreliable.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {
namespace {

/// What the replications of one hop's AggregateLink share.
struct AggregateBackground final : BackgroundModel {
    AggregateBackground(const Scenario& scenario, const HopModel& hop_model, Aggregation chosen)
        : BackgroundModel(hop_model),
          method(chosen),
          run_ns(to_ns(scenario.measured_time()) * scenario.replications),
          source(asks_for_published(hop) ? published_source(hop, method)
                                         : calibrated_source(scenario, hop, method)),
          small_backlog(source.small_backlog) {}

    [[nodiscard]] std::unique_ptr<ModelLink> start(std::uint32_t replication, Random random) const override;

    void report(Result& result) const override {
        Json hops = result.parameters.is_null() ? Json::array() : result.parameters["hops"];
        result.parameters = Json::object({{"hops", hops.push(source.parameters)}});
        result.events += source.pilot_events;
        result.warnings.insert(result.warnings.end(), source.warnings.begin(), source.warnings.end());
        warn_of_heavy_foreground(hop, result.warnings);
        // A fitted source with rare bursts stands only for the far tail, which a run of real ones meets as
        // seldom.
        constexpr double fewest_bursts = 5000;
        constexpr double least_load = 0.1;
        if (const double bursts = run_ns / source.gap_ns();
            source.batches.load > least_load && bursts < fewest_bursts) {
            result.warnings.push_back(
                fmt::format("at hop {} the run has only about {:.0f} equivalent bursts, so its tail is "
                            "mostly chance; raise the duration or the replications",
                            quote(hop.settings.name), bursts));
        }
        result.hops[hop.index].utilization = hop.load();
        mark_as_background_only(result.hops[hop.index]);
    }

    Aggregation method;
    double run_ns;
    EquivalentSource source;
    QuantileTable small_backlog;
};

/// A fitted source is busy only in congestion, so the foreground gets what the real background leaves, not
/// the whole link.
double share_rate_of(const HopModel& hop, const EquivalentSource& source, Aggregation method) {
    if (source.is_published) {
        return hop.capacity();
    }
    const double factor =
        method == Aggregation::ta ? source.batches.inflow_factor(source.on_rate / source.link - 1) : 1;
    return std::min(hop.capacity(),
                    (hop.capacity() - bytes_per_ns_of(hop.ahead())) / (1 - factor * source.batches.load));
}

/// A link whose background is one equivalent source.
class AggregateLink final : public ModelLink {
public:
    AggregateLink(const HopModel& hop, const AggregateBackground& background, Random random)
        : background_(background),
          source_(background.source),
          method_(background.method),
          link_(hop.capacity()),
          limit_(hop.buffer(), source_.packet, source_.packet / 2),
          share_rate_(share_rate_of(hop, source_, method_)),
          lower_chance_(background.lower.bytes_per_ns() /
                        (link_ - bytes_per_ns_of(hop.ahead()) - hop.foreground_rate())),
          random_(random) {
        await_burst();
    }

    std::optional<HopDelay> offer(Time now, std::uint32_t size) override {
        advance_to(to_ns(now));
        const double found =
            share_ +
            (backlog_ > 0 ? backlog_ : background_.small_backlog.level_exceeded_with(random_.uniform()));
        if (found > limit_.highest_for(size)) {
            return std::nullopt;
        }
        double wait_ns = 0;
        if (source_.priority_wait.points.empty()) {
            const double lower =
                lower_chance_ > 0 && free_at_ns_ <= now_ns_ && random_.uniform() < lower_chance_
                    ? background_.lower.draw_rest(random_)
                    : 0;
            wait_ns = std::max(with_overtakers(found + lower) / link_, free_at_ns_ - now_ns_);
        } else {
            // As published, draws are independent, so one long wait does not hold up the packets behind it.
            wait_ns = source_.priority_wait.level_exceeded_with(random_.uniform());
        }
        share_ += size;
        free_at_ns_ = now_ns_ + wait_ns + size / link_;
        return HopDelay{wait_ns, wait_ns + size / link_};
    }

    void record_into(Time now, BacklogRecord* record) override {
        advance_to(to_ns(now));
        BacklogRecord::hand_over(record_, record, backlog_ / link_);
    }

private:
    void advance_to(double now_ns) {
        while (next_ns_ <= now_ns) {
            if (method_ == Aggregation::eta) {
                drain_to(next_ns_);
                add_work(draw_batch());
                await_burst();
            } else if (next_ns_ < burst_end_ns_) {
                drain_to(next_ns_);
                add_work(source_.packet);
                next_ns_ += source_.packet / source_.on_rate;
            } else {
                await_burst();
            }
        }
        drain_to(now_ns);
    }

    void drain_to(double now_ns) {
        const double left = backlog_ - link_ * (now_ns - now_ns_);
        backlog_ = std::max(left, 0.0);
        share_ = std::max(0.0, share_ + std::min(left, 0.0) * share_rate_ / link_);
        now_ns_ = now_ns;
    }

    void add_work(double bytes) {
        const double after =
            std::max(backlog_, std::min(backlog_ + bytes, limit_.highest_for(0) + source_.packet - share_));
        if (record_ != nullptr) {
            record_->jump(backlog_ / link_, after / link_);
        }
        backlog_ = after;
        if (++events_ % 65'536 == 0) {
            stop_if_interrupted();
        }
    }

    void await_burst() {
        if (source_.batches.load == 0) {
            next_ns_ = std::numeric_limits<double>::infinity();
        } else if (method_ == Aggregation::eta) {
            next_ns_ += source_.gap_ns() * draw_exponential(random_);
        } else {
            // The time to the next packet carries over the OFF period, so that the mean rate is exact.
            const double off_ns = source_.off_ns() * draw_exponential(random_);
            next_ns_ += off_ns;
            burst_end_ns_ += off_ns + draw_batch() / (source_.on_rate - source_.link);
        }
    }

    double draw_batch() {
        return source_.batches.least_batch() * std::exp(draw_exponential(random_) / source_.batches.shape);
    }

    /// Draws from the ballot theorem's distribution, a generation of overtaking packets at a time.
    double with_overtakers(double bytes) {
        const PacketSizes& higher = background_.higher;
        constexpr std::int64_t most_drawn = 16;
        for (double added = bytes; added > 0 && higher.bytes_per_ns() > 0; bytes += added) {
            const std::int64_t packets = boost::random::poisson_distribution<std::int64_t>(
                higher.packets_per_ns() * added / link_)(random_);
            added = packets > most_drawn ? static_cast<double>(packets) * higher.mean() : 0;
            for (std::int64_t i = 0; packets <= most_drawn && i < packets; ++i) {
                added += higher.draw(random_);
            }
        }
        return bytes;
    }

    const AggregateBackground& background_;
    const EquivalentSource& source_;
    Aggregation method_;
    double link_;
    BufferLimit limit_;
    double share_rate_;    ///< At which the foreground's share drains while the source has no backlog.
    double lower_chance_;  ///< That a foreground packet finds a packet of a lower class on the wire.
    Random random_;

    double now_ns_ = 0;
    double next_ns_ = 0;       ///< The source's next packet or batch.
    double burst_end_ns_ = 0;  ///< Only TA's bursts take time.
    double backlog_ = 0;       ///< The source's.
    double share_ = 0;         ///< The foreground's.
    double free_at_ns_ = 0;    ///< When the last foreground packet has been sent.
    BacklogRecord* record_ = nullptr;
};

std::unique_ptr<ModelLink> AggregateBackground::start(std::uint32_t /*replication*/, Random random) const {
    return std::make_unique<AggregateLink>(hop, *this, random);
}

template <Aggregation method>
Result run_aggregation(const Scenario& scenario, const RunContext& context) {
    const std::vector<HopModel> hops = hop_models_of(scenario);
    const std::string_view name = method == Aggregation::ta ? "ta" : "eta";
    const auto prepare = [&](const HopModel& hop) {
        return std::make_unique<AggregateBackground>(scenario, hop, method);
    };
    if (std::ranges::none_of(hops, asks_for_published)) {
        // One source is a rough model, so its buffer need not be measured finely.
        return run_foreground_with_real_buffers(scenario, name, context, prepare, 2 * default_precision);
    }
    Result result = run_foreground(scenario, name, context, prepare);
    if (!std::ranges::all_of(hops, &QueueSize::is_unlimited, &HopModel::buffer)) {
        mark_unreliable(result, "loss_probability");
    }
    return result;
}

Unsupported needs_light_unless_published(const Scenario& scenario, const HopModel& hop) {
    return asks_for_published(hop) ? std::nullopt : needs_light_foreground(scenario, hop);
}

/// The equivalent source is fitted to a queue's distribution, not to how that moves.
constexpr std::string_view beyond_one_source = "jitter loss_bursts";

}  // namespace

/// Ariffin's traffic aggregation: one ON-OFF source in the place of each hop's background.
extern const Engine ta_engine{
    "ta", hop_by_hop_features,
    check_hops<needs_one_priority, needs_steady_state, needs_one_source, needs_light_unless_published>,
    run_aggregation<Aggregation::ta>, beyond_one_source};

/// Its enhanced form, with one event for each burst, and with Poisson traffic of higher priority.
extern const Engine eta_engine{
    "eta", hop_by_hop_features,
    check_hops<needs_lossless_priorities, needs_steady_state, needs_one_source, needs_light_unless_published>,
    run_aggregation<Aggregation::eta>, beyond_one_source};

}  // namespace tracequeue
