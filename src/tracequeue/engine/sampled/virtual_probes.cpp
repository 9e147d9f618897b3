#include "tracequeue/engine/sampled/virtual_probes.hpp"

#include <algorithm>

#include "tracequeue/core/count_up_to.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {

bool suits_virtual_probes(const Scenario& scenario, const Flow& flow) {
    // These AQMs treat a packet as they would have treated the next, whatever its size.
    constexpr std::string_view features =
        "buffer delay source.* trace copies aqm.codel aqm.pie aqm.red aqm.gred";
    return is_poisson(flow) && !unsupported_feature(scenario, features);
}

VirtualProbes::VirtualProbes(const SampledInterval& interval, const Hop& hop)
    : interval_(interval), hop_(hop) {
    if (hop.buffer.is_unlimited()) {
        return;
    }
    left_.resize(interval.outcomes.size());
    waited_.resize(interval.outcomes.size() + 1);
    Time left{};
    Occupancy waited;
    for (std::size_t i = 0; i < interval.outcomes.size(); ++i) {
        const Arrival& arrival = interval.arrivals[i];
        const double wait_ns = interval.outcomes[i].wait_ns;
        left_[i] = left = std::max(left, arrival.time + Time{static_cast<Time::rep>(wait_ns)});
        if (wait_ns > 0) {
            waited.add(arrival.size);
        }
        waited_[i + 1] = waited;
    }
}

bool VirtualProbes::has_room(Time time, std::size_t next, std::uint32_t size) const {
    if (left_.empty()) {
        return true;
    }
    // The head is near, so the search strides back to it.
    std::size_t back = 16;
    while (back < next && left_[next - back] > time) {
        back *= 4;
    }
    back = std::min(back, next);
    const std::size_t head = next - back + count_up_to(left_.data() + (next - back), back, time);
    return hop_.buffer.holds(waited_[next].packets - waited_[head].packets + 1,
                             waited_[next].bytes - waited_[head].bytes + size);
}

SampledInterval::Outcome VirtualProbes::outcome_at(Time time, std::size_t next, std::uint32_t size) const {
    const std::vector<SampledInterval::Outcome>& outcomes = interval_.outcomes;
    std::size_t behind = next;
    while (behind > 0 && outcomes[behind - 1].drop) {
        --behind;
    }
    const double wait_ns = behind == 0 ? 0
                                       : std::max(0.0, outcomes[behind - 1].sojourn_ns -
                                                           to_ns(time - interval_.arrivals[behind - 1].time));
    if (wait_ns > 0 && !has_room(time, next, size)) {
        return {0, 0, 0, DropReason::overflow};
    }
    // The AQM's verdict on the next packet that reached it would have fallen on this one.
    while (next < outcomes.size() && outcomes[next].drop == DropReason::overflow) {
        ++next;
    }
    if (next < outcomes.size() && outcomes[next].drop) {
        return outcomes[next];
    }
    return {wait_ns, wait_ns + size / hop_.rate.bytes_per_ns()};
}

}  // namespace tracequeue
