#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/queue/aqm/red.hpp"

namespace tracequeue {
namespace {

/// Adaptive RED (Floyd, Gummadi and Shenker, 2001): gentle RED whose `max_probability` moves slowly, so that
/// the average stays in the middle fifth between `min` and `max`.
class AdaptiveRed final : public Red {
public:
    AdaptiveRed(const RedSettings& red, Time interval, const PartContext& context)
        : Red(red, context), interval_(interval), classes_(context.classes, {red.max_probability}) {}

    Congestion on_enqueue(const QueueOnArrival& arrival) override {
        const double average = update_average(arrival);
        Adaptation& state = classes_[arrival.packet.traffic_class];
        if (state.changed_at == never) {
            state.changed_at = arrival.now;
        } else if (arrival.now - state.changed_at > interval_) {
            adapt(state, average, arrival);
        }
        return judge(arrival, average, state.max_probability);
    }

private:
    struct Adaptation {
        double max_probability;
        Time changed_at = never;
    };

    void adapt(Adaptation& state, double average, const QueueOnArrival& arrival) const {
        const auto min = static_cast<double>(settings().min[arrival.packet.traffic_class].amount);
        const auto max = static_cast<double>(settings().max[arrival.packet.traffic_class].amount);
        const double place = (average - min) / (max - min);
        if (place > 0.6 && state.max_probability <= 0.5) {
            state = {state.max_probability + std::min(0.01, state.max_probability / 4), arrival.now};
        } else if (place < 0.4 && state.max_probability >= 0.01) {
            state = {0.9 * state.max_probability, arrival.now};
        }
    }

    Time interval_;
    std::vector<Adaptation> classes_;
};

/// The paper's section 6: the average settles at twice `min`, which is then the target's worth of packets.
void set_thresholds(HopKeys& keys, RedSettings& red, double packets_per_second) {
    Time target = std::chrono::milliseconds{5};
    keys.time("target", target);
    const auto min =
        static_cast<std::uint64_t>(std::max(5.0, std::round(to_seconds(target) * packets_per_second / 2)));
    red.min.assign(keys.classes, QueueSize::packets(min));
    red.max.assign(keys.classes, QueueSize::packets(3 * min));
    keys.described.set("min_packets", Json::array({min})).set("max_packets", Json::array({3 * min}));
    for (std::uint32_t i = 0; i < keys.classes; ++i) {
        if (!keys.hop.buffer_of(i).holds(2 * min, 2 * min * red.mean_packet)) {
            keys.surroundings.warn(
                fmt::format("ARED at hop {} aims at a queue of {} packets, which its buffer does not hold; "
                            "raise the buffer, or give min and max",
                            quote(keys.hop.name), 2 * min));
            return;
        }
    }
}

MakePart<Aqm> read_ared(HopKeys& keys) {
    RedSettings red{true, {}, {}};
    // With a smaller size, a queue of full frames would settle above the target.
    red.mean_packet = 1514;
    keys.bytes("mean_packet", red.mean_packet);
    const double packets_per_second = keys.hop.sustained_rate().bytes_per_second() / red.mean_packet;
    if (keys.table.find("min") != nullptr || keys.table.find("max") != nullptr) {
        forbid(keys.table, "target", "it sets min and max, which are given; remove it, or those two");
        red.min = keys.levels("min", "\"5p\"");
        red.max = keys.levels("max", "\"15p\"");
    } else {
        set_thresholds(keys, red, packets_per_second);
    }
    // The average then has a time constant of one second.
    red.weight = -std::expm1(-1 / packets_per_second);
    read_red_keys(keys, red);
    if (red.max_probability == 0) {
        forbid(keys.table, "max_probability", "it grows by a share of itself, so it must begin above 0");
    }
    if (keys.table.find("gentle") != nullptr) {
        keys.flag("gentle", red.gentle);
    }
    Time interval = std::chrono::milliseconds{500};
    keys.time("interval", interval);
    return [=](const PartContext& context) { return std::make_unique<AdaptiveRed>(red, interval, context); };
}

}  // namespace

extern const AqmKind ared_aqm{"ared",
                              "target min max max_probability weight mean_packet spare_short_queue "
                              "idle_decay hard_drop gentle interval",
                              "red_early red_forced",
                              "min = '2p', max = '4p', weight = 0.1, interval = '5ms'", read_ared};

}  // namespace tracequeue
