#include "tracequeue/engine/differential/fluid_aqm.hpp"

#include <algorithm>
#include <cmath>

#include <boost/random/binomial_distribution.hpp>

#include "tracequeue/queue/aqm/pie.hpp"

namespace tracequeue {
namespace {

class FluidRed final : public FluidAqm {
public:
    FluidRed(const RedSettings& red, BitRate rate)
        : is_gentle_(red.gentle),
          in_bytes_(red.min.front().unit == QueueSize::Unit::bytes),
          min_(static_cast<double>(red.min.front().amount)),
          max_(static_cast<double>(red.max.front().amount)),
          top_(red.max_probability),
          decay_(-std::log1p(-std::min(red.weight, 1 - 1e-16))),
          idle_packets_per_s_(rate.bytes_per_second() / red.mean_packet),
          spares_short_queue_(red.spare_short_queue) {}

    Signal signal(const Queue& queue) override {
        const double packets = queue.bytes / queue.mean_packet;
        const double samples = queue.bytes > 0 ? queue.arriving_packets : idle_packets_per_s_ * queue.step;
        average_ -= ((in_bytes_ ? queue.bytes : packets) - average_) * std::expm1(-decay_ * samples);
        if (average_ < min_ || (spares_short_queue_ && packets <= 1)) {
            return {};
        }
        if (average_ >= (is_gentle_ ? 2 * max_ : max_)) {
            return {1, forced_};
        }
        const double p = average_ < max_ ? top_ * (average_ - min_) / (max_ - min_)
                                         : top_ + (1 - top_) * (average_ - max_) / max_;
        // RED spreads its drops so that the gaps are uniform from 1 to 1/p packets.
        return {2 * p / (1 + p), early_};
    }

private:
    bool is_gentle_;
    bool in_bytes_;
    double min_;
    double max_;
    double top_;
    double decay_;  ///< Of the logarithm of the average, for each arrival.
    double idle_packets_per_s_;
    bool spares_short_queue_;
    double average_ = 0;
    DropReason early_ = drop_reason_named("red_early");
    DropReason forced_ = drop_reason_named("red_forced");
};

/// The probability is that of the packet engine's own controller, which is shown the fluid's wait.
class FluidPie final : public FluidAqm {
public:
    FluidPie(const Json& keys, Random random)
        : settings_{from_seconds(keys["target_s"].number()),
                    from_seconds(keys["update_s"].number()),
                    from_seconds(keys["max_burst_s"].number()),
                    keys["alpha_per_s"].number(),
                    keys["beta_per_s"].number(),
                    static_cast<std::uint32_t>(keys["mean_packet_bytes"].count())},
          pie_(settings_),
          random_(random) {
        // Its timer starts with the first arrival.
        pie_.drops_arrival({}, 0, random_);
    }

    Signal signal(const Queue& queue) override {
        const Time now = from_seconds(queue.now);
        const Time wait = from_seconds(queue.wait);
        pie_.sent(now, wait, queue.bytes == 0);
        const double p = pie_.probability();
        const bool is_calm = 2 * wait < settings_.target;
        if (is_calm && p == 0) {
            burst_until_ = now + settings_.max_burst;
        }
        // The exemptions of RFC 8033, section 4.1, and the limit on marking of section 5.1.
        const bool is_spared =
            now < burst_until_ || (is_calm && p < 0.2) || queue.bytes <= 2.0 * settings_.mean_packet;
        if (is_spared || p == 0) {
            return {0, reason_};
        }
        // PIE draws for each packet, and the chance in the number of its signals makes the tail of the wait.
        const auto packets = static_cast<std::int64_t>(queue.arriving_packets) + 1;
        const std::int64_t signals = boost::random::binomial_distribution<std::int64_t>(packets, p)(random_);
        return {static_cast<double>(signals) / static_cast<double>(packets), reason_, p <= 0.1};
    }

    [[nodiscard]] double longest_step() const override { return to_seconds(settings_.update) / 3; }

private:
    PieSettings settings_;
    Pie pie_;
    Random random_;
    Time burst_until_{};
    DropReason reason_ = drop_reason_named("pie");
};

/// CoDel (RFC 8289) drops at set times, so each drop takes one packet's worth from the arrivals.
class FluidCodel final : public FluidAqm {
public:
    explicit FluidCodel(const Hop& hop)
        : target_(hop.aqm.keys["target_s"].number()),
          interval_(hop.aqm.keys["interval_s"].number()),
          mtu_(hop.aqm.keys["mtu_bytes"].number()),
          bytes_per_s_(hop.rate.bytes_per_second()) {}

    Signal signal(const Queue& queue) override {
        if (queue.wait < target_ || queue.bytes <= mtu_) {
            below_at_ = queue.now;
            is_dropping_ = false;
        } else {
            plan_drops(queue.now + queue.step);
        }
        const double packets =
            std::max(queue.arriving_packets, bytes_per_s_ * queue.step / queue.mean_packet);
        const double dropped = std::min(owed_, packets);
        owed_ = std::min(owed_ - dropped, 1.0);
        return {dropped / packets, reason_};
    }

    [[nodiscard]] double longest_step() const override { return interval_ / 16; }

private:
    void plan_drops(double until) {
        if (!is_dropping_ && until >= below_at_ + interval_) {
            const double last_time = count_ - count_at_entry_;
            count_at_entry_ = count_ = last_time > 1 && until - next_drop_ < 16 * interval_ ? last_time : 1;
            next_drop_ = until + interval_ / std::sqrt(count_);
            is_dropping_ = true;
            ++owed_;
        }
        while (is_dropping_ && next_drop_ <= until) {
            next_drop_ += interval_ / std::sqrt(++count_);
            ++owed_;
        }
    }

    double target_;
    double interval_;
    double mtu_;
    double bytes_per_s_;
    double below_at_ = 0;  ///< When the wait was last below the target.
    bool is_dropping_ = false;
    double next_drop_ = 0;
    double count_ = 0;
    double count_at_entry_ = 0;
    double owed_ = 0;  ///< Packets that are due to be dropped.
    DropReason reason_ = drop_reason_named("codel");
};

}  // namespace

RedSettings red_settings_of(const Hop& hop) {
    const Json& keys = hop.aqm.keys;
    const auto level = [&](const std::string& name) {
        const Json packets = keys[name + "_packets"];
        return std::vector{packets.is_null() ? QueueSize::bytes(keys[name + "_bytes"].items().front().count())
                                             : QueueSize::packets(packets.items().front().count())};
    };
    return {hop.aqm.kind == "gred",
            level("min"),
            level("max"),
            keys["max_probability"].number(),
            keys["weight"].number(),
            keys["spare_short_queue"].flag(),
            static_cast<std::uint32_t>(keys["mean_packet_bytes"].count())};
}

std::unique_ptr<FluidAqm> fluid_aqm_of(const Hop& hop, Random random) {
    if (!hop.has_aqm()) {
        return std::make_unique<FluidAqm>();
    }
    if (hop.aqm.kind == "pie") {
        return std::make_unique<FluidPie>(hop.aqm.keys, random);
    }
    if (hop.aqm.kind == "codel") {
        return std::make_unique<FluidCodel>(hop);
    }
    return std::make_unique<FluidRed>(red_settings_of(hop), hop.rate);
}

}  // namespace tracequeue
