#include "tracequeue/queue/aqm/aqm.hpp"

#include "tracequeue/core/overloaded.hpp"

namespace tracequeue {

DropPolicy::DropPolicy(const Hop& hop, std::uint32_t classes, std::uint32_t lanes, Random random)
    : random_(random) {
    const Overloaded prepare{[](const TailDrop&) {},
                             [&](const ThresholdAqm& aqm) {
                                 for (std::uint32_t i = 0; i < classes; ++i) {
                                     slopes_.push_back({aqm.start_of(i), hop.buffer_of(i)});
                                 }
                             },
                             [&](const RedAqm& aqm) { red_.emplace(hop, aqm, classes); },
                             [&](const CodelAqm& aqm) { codels_.assign(lanes, Codel(aqm)); },
                             [&](const PieAqm& aqm) { pies_.assign(lanes, Pie(aqm)); }};
    std::visit(prepare, hop.aqm);
    judges_arrivals_ = hop.has_aqm() && codels_.empty();
    watches_delay_ = !codels_.empty() || !pies_.empty();
}

// In bytes, the packet's own size takes the place of the 1, so that equal packets fare as in packets.
bool DropPolicy::drops_on_slope(const Encounter& encounter) {
    const auto [start, buffer] = slopes_[encounter.packet.traffic_class];
    const bool in_bytes = buffer.unit == QueueSize::Unit::bytes;
    const std::uint64_t found = in_bytes ? encounter.in_buffer.bytes : encounter.in_buffer.packets;
    const std::uint64_t own = in_bytes ? encounter.packet.size : 1;
    return encounter.must_wait && found >= start.amount &&
           random_.uniform() * static_cast<double>(buffer.amount - start.amount + own) <
               static_cast<double>(found - start.amount + own);
}

std::optional<DropReason> DropPolicy::judge_arrival(const Encounter& encounter, bool has_room) {
    std::optional<DropReason> reason;
    if (red_) {
        reason = red_->judge(encounter.now, encounter.packet.traffic_class, encounter.in_buffer, random_);
        if (!reason && has_room) {
            red_->works(encounter.packet.traffic_class);
        }
    } else if (!pies_.empty()) {
        if (pies_[encounter.lane].drops_arrival(encounter.now, encounter.bytes_in_lane, random_)) {
            reason = DropReason::pie;
        }
    } else if (drops_on_slope(encounter)) {
        reason = DropReason::threshold;
    }
    return has_room ? reason : DropReason::overflow;
}

}  // namespace tracequeue
