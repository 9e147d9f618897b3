#include "tracequeue/queue/aqm/red.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

namespace tracequeue {

Red::Red(const RedSettings& settings, const PartContext& context)
    : settings_(settings),
      decay_per_ns_(-std::log1p(-std::min(settings.weight, 1 - 1e-16)) *
                    context.hop.sustained_rate().bytes_per_ns() / settings.mean_packet),
      averages_(context.hop.shares_buffer() ? 1 : context.classes),
      since_signal_(context.classes, -1),
      random_(context.random) {}

/// Linux takes off at most half in one short idle time, and after that half in about each eleven
/// `idle_decay`.
double Red::kept_after(Time idle) const {
    if (!settings_.idle_decay) {
        return std::exp(-decay_per_ns_ * to_ns(idle));
    }
    const double spans = to_ns(idle) / to_ns(*settings_.idle_decay);
    return spans < 0.5 ? 1 - spans : std::exp2(-std::max(1.0, std::floor(spans / 11)));
}

double Red::update_average(const QueueOnArrival& arrival) {
    Average& average = average_for(arrival.packet.traffic_class);
    if (average.idle_since != never) {
        average.length *= kept_after(arrival.now - average.idle_since);
        average.idle_since = arrival.now;
    } else {
        const bool in_bytes = settings_.min.front().unit == QueueSize::Unit::bytes;
        const auto length =
            static_cast<double>(in_bytes ? arrival.in_buffer.bytes : arrival.in_buffer.packets);
        average.length += settings_.weight * (length - average.length);
    }
    return average.length;
}

Congestion Red::judge(const QueueOnArrival& arrival, double average, double max_probability) {
    const Congestion signal = signal_at(average, max_probability, arrival);
    if (arrival.has_room && (!signal || (arrival.is_markable && signal.may_mark()))) {
        average_for(arrival.packet.traffic_class).idle_since = never;
    }
    return signal;
}

Congestion Red::signal_at(double average, double top, const QueueOnArrival& arrival) {
    const auto min = static_cast<double>(settings_.min[arrival.packet.traffic_class].amount);
    const auto max = static_cast<double>(settings_.max[arrival.packet.traffic_class].amount);
    double& count = since_signal_[arrival.packet.traffic_class];
    if (average < min || (settings_.spare_short_queue && arrival.in_buffer.packets <= 1)) {
        count = -1;
        return {};
    }
    if (average >= (settings_.gentle ? 2 * max : max)) {
        count = 0;
        return forced_;
    }
    const double probability =
        average < max ? top * (average - min) / (max - min) : top + (1 - top) * (average - max) / max;
    // Raising it to p / (1 - count p) spreads the drops evenly.
    ++count;
    if (random_.uniform() * (1 - count * probability) < probability) {
        count = 0;
        return early_;
    }
    return {};
}

void read_red_keys(HopKeys& keys, RedSettings& red) {
    for (std::uint32_t i = 0; i < keys.classes; ++i) {
        if (red.max[i].unit != red.min[i].unit || red.max[i].amount <= red.min[i].amount) {
            keys.table.find("max")->refuse(
                fmt::format("must be above min ({}), and in the same unit", spelled(red.min[i])));
        }
    }
    keys.number("max_probability", red.max_probability, 0, 1);
    keys.number("weight", red.weight, 1e-9, 1);
    keys.flag("spare_short_queue", red.spare_short_queue);
    keys.bytes("mean_packet", red.mean_packet);
    if (const Setting* decay = keys.table.find("idle_decay")) {
        red.idle_decay = decay->is("none") ? never : read_positive_time(*decay);
        keys.described.set("idle_decay_s",
                           red.idle_decay == never ? Json() : Json(to_seconds(*red.idle_decay)));
    }
    if (keys.table.find("hard_drop") != nullptr) {
        keys.flag("hard_drop", red.hard_drop);
    }
}

namespace {

template <bool Gentle>
MakePart<Aqm> read_red(HopKeys& keys) {
    RedSettings red{Gentle, keys.levels("min", "\"5p\""), keys.levels("max", "\"15p\"")};
    read_red_keys(keys, red);
    return [red](const PartContext& context) { return std::make_unique<Red>(red, context); };
}

constexpr std::string_view red_keys =
    "min max max_probability weight mean_packet spare_short_queue idle_decay hard_drop";
constexpr std::string_view red_example = "min = '2p', max = '4p', max_probability = 0.3, weight = 0.1";

}  // namespace

extern const AqmKind red_aqm{"red", red_keys, "red_early red_forced", red_example, read_red<false>};
extern const AqmKind gred_aqm{"gred", red_keys, "red_early red_forced", red_example, read_red<true>};

}  // namespace tracequeue
