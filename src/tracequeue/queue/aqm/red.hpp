#pragma once

#include <vector>

#include "tracequeue/queue/aqm/aqm.hpp"

namespace tracequeue {

struct RedSettings {
    bool gentle;  ///< The probability rises on to 1 at twice `max`.
    std::vector<QueueSize> min;
    std::vector<QueueSize> max;
    double max_probability = 0.1;
    double weight = 0.002;
    bool spare_short_queue = true;     ///< As in ns-3, nothing is dropped while at most one packet waits.
    std::uint32_t mean_packet = 1000;  ///< Idle time counts as so many transmissions of this size.
    /// In its place, Linux's rule: the time that would empty the average, or `never` if it stays while idle.
    std::optional<Time> idle_decay{};
    bool hard_drop = false;  ///< Above `max` it drops even what it could mark.
};

/// Floyd and Jacobson's Random Early Detection. Classes that share a buffer share its average, and may differ
/// in their thresholds.
class Red : public Aqm {
public:
    Red(const RedSettings& settings, const PartContext& context);

    [[gnu::flatten]] Congestion on_enqueue(const QueueOnArrival& arrival) override {
        return judge(arrival, update_average(arrival), settings_.max_probability);
    }

    void on_idle(Time now, std::uint32_t traffic_class) override {
        average_for(traffic_class).idle_since = settings_.idle_decay == never ? never : now;
    }

protected:
    double update_average(const QueueOnArrival& arrival);
    Congestion judge(const QueueOnArrival& arrival, double average, double max_probability);

    [[nodiscard]] const RedSettings& settings() const { return settings_; }

private:
    struct Average {
        double length = 0;
        Time idle_since = never;
    };

    Average& average_for(std::uint32_t traffic_class) {
        return averages_[averages_.size() == 1 ? 0 : traffic_class];
    }

    [[nodiscard]] double kept_after(Time idle) const;
    Congestion signal_at(double average, double top, const QueueOnArrival& arrival);

    RedSettings settings_;
    double decay_per_ns_;  ///< Of the logarithm of the average, while idle.
    std::vector<Average> averages_;
    std::vector<double> since_signal_;  ///< The packets let in, by class; -1 while the average is low.
    Random random_;
    Congestion early_{drop_reason_named("red_early")};
    Congestion forced_{drop_reason_named("red_forced"), !settings_.hard_drop};
};

/// Reads what RED and adaptive RED share, after `min` and `max`. `red` holds the defaults.
void read_red_keys(HopKeys& keys, RedSettings& red);

}  // namespace tracequeue
