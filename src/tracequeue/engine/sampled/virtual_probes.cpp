#include "tracequeue/engine/sampled/virtual_probes.hpp"

#include <algorithm>

#include "tracequeue/scenario/features.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {

bool suits_virtual_probes(const Scenario& scenario, const Flow& flow) {
    // These AQMs treat a packet as they would have treated the next, whatever its size.
    constexpr std::string_view features =
        "buffer delay source.* trace copies aqm.codel aqm.pie aqm.red aqm.gred";
    const TrafficModel* model = flow.traffic->model();
    return model != nullptr && model->source.spacing == Spacing::poisson &&
           model->source.changes_per_s == 0 && !unsupported_feature(scenario, features);
}

VirtualProbes::VirtualProbes(const Stretch& stretch, const Hop& hop) : stretch_(stretch), hop_(hop) {
    if (hop.buffer.is_unlimited()) {
        return;
    }
    left_.resize(stretch.fates.size());
    waited_.resize(stretch.fates.size() + 1);
    Time left{};
    Occupancy waited;
    for (std::size_t i = 0; i < stretch.fates.size(); ++i) {
        const Arrival& arrival = stretch.arrivals[i];
        const double wait_ns = stretch.fates[i].wait_ns;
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
    const auto head =
        static_cast<std::size_t>(std::upper_bound(left_.data(), left_.data() + next, time) - left_.data());
    return hop_.buffer.holds(waited_[next].packets - waited_[head].packets + 1,
                             waited_[next].bytes - waited_[head].bytes + size);
}

Stretch::Fate VirtualProbes::fate_at(Time time, std::size_t next, std::uint32_t size) const {
    const std::vector<Stretch::Fate>& fates = stretch_.fates;
    std::size_t behind = next;
    while (behind > 0 && fates[behind - 1].drop) {
        --behind;
    }
    const double wait_ns =
        behind == 0
            ? 0
            : std::max(0.0, fates[behind - 1].sojourn_ns - to_ns(time - stretch_.arrivals[behind - 1].time));
    if (wait_ns > 0 && !has_room(time, next, size)) {
        return {0, 0, 0, DropReason::overflow};
    }
    // The AQM's verdict on the next packet that reached it would have fallen on this one.
    while (next < fates.size() && fates[next].drop == DropReason::overflow) {
        ++next;
    }
    if (next < fates.size() && fates[next].drop) {
        return fates[next];
    }
    return {wait_ns, wait_ns + size / hop_.rate.bytes_per_ns()};
}

}  // namespace tracequeue
