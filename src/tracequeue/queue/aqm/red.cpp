#include "tracequeue/queue/aqm/red.hpp"

#include <algorithm>
#include <cmath>

namespace tracequeue {

Red::Red(const Hop& hop, const RedAqm& settings, std::uint32_t classes)
    : weight_(settings.weight),
      decay_per_ns_(-std::log1p(-std::min(weight_, 1 - 1e-16)) * hop.rate.bytes_per_ns() /
                    settings.mean_packet),
      max_probability_(settings.max_probability),
      gentle_(settings.gentle),
      spare_short_queue_(settings.spare_short_queue),
      in_bytes_(settings.min.front().unit == QueueSize::Unit::bytes),
      averages_(hop.shares_buffer() ? 1 : classes) {
    for (std::uint32_t i = 0; i < classes; ++i) {
        thresholds_.push_back(
            {static_cast<double>(settings.min_of(i).amount), static_cast<double>(settings.max_of(i).amount)});
    }
}

std::optional<DropReason> Red::judge(Time now, std::uint32_t traffic_class, Occupancy waiting,
                                     Random& random) {
    Average& average = average_for(traffic_class);
    if (average.idle_since != never) {
        average.length *= std::exp(-decay_per_ns_ * to_ns(now - average.idle_since));
        average.idle_since = now;
    } else {
        const auto length = static_cast<double>(in_bytes_ ? waiting.bytes : waiting.packets);
        average.length += weight_ * (length - average.length);
    }

    auto& [min, max, since_drop] = thresholds_[traffic_class];
    if (average.length < min || (spare_short_queue_ && waiting.packets <= 1)) {
        since_drop = -1;
        return std::nullopt;
    }
    if (average.length >= (gentle_ ? 2 * max : max)) {
        since_drop = 0;
        return DropReason::red_forced;
    }
    const double probability = average.length < max
                                   ? max_probability_ * (average.length - min) / (max - min)
                                   : max_probability_ + (1 - max_probability_) * (average.length - max) / max;
    // Raising it to p / (1 - count p) spreads the drops evenly.
    ++since_drop;
    if (random.uniform() * (1 - since_drop * probability) < probability) {
        since_drop = 0;
        return DropReason::red_early;
    }
    return std::nullopt;
}

}  // namespace tracequeue
