#pragma once

#include <optional>
#include <vector>

#include "tracequeue/core/random.hpp"
#include "tracequeue/queue/hop.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// RED on each of a hop's buffers. Classes that share a buffer share its average, and may differ in their
/// thresholds.
class Red {
public:
    Red(const Hop& hop, const RedAqm& settings, std::uint32_t classes);

    /// Takes every arrival into the average, and says why it should be dropped, if it should.
    std::optional<DropReason> judge(Time now, std::uint32_t traffic_class, Occupancy waiting, Random& random);

    /// The class's buffer is empty, and the last of its packets has been sent.
    void rests(Time now, std::uint32_t traffic_class) { average_for(traffic_class).idle_since = now; }

    /// A packet has been let in.
    void works(std::uint32_t traffic_class) { average_for(traffic_class).idle_since = never; }

private:
    struct Average {
        double length = 0;
        Time idle_since = never;
    };

    struct Thresholds {
        double min;
        double max;
        double since_drop = -1;  ///< Packets let in since the last drop; -1 while the average is low.
    };

    Average& average_for(std::uint32_t traffic_class) {
        return averages_[averages_.size() == 1 ? 0 : traffic_class];
    }

    double weight_;
    double decay_per_ns_;  ///< Of the logarithm of the average, while idle.
    double max_probability_;
    bool gentle_;
    bool spare_short_queue_;
    bool in_bytes_;
    std::vector<Average> averages_;
    std::vector<Thresholds> thresholds_;
};

}  // namespace tracequeue
