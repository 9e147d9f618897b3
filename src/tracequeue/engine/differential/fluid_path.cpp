#include "tracequeue/engine/differential/fluid_path.hpp"

#include <algorithm>
#include <utility>

#include "tracequeue/application/workload.hpp"

namespace tracequeue {

FluidPath::FluidPath(const Flow& flow, std::span<FluidHop> hops, double packet_size, FlowRecord& record)
    : packet_size_(packet_size), allows_marks_(flow.tcp && flow.tcp->settings.ecn), record_(&record) {
    for (const std::uint32_t hop : flow.hops) {
        stages_.push_back({&hops[hop], record.stages.empty() ? nullptr : &record.stages[stages_.size()]});
        packet_time_ = std::max(packet_time_, packet_size / hops[hop].capacity());
        sending_time_ += packet_size / hops[hop].capacity();
    }
    // An empty one, whose end is where the first begins.
    parcels_.push_back({});
}

void FluidPath::begin_step(double end, double bytes, FluidHop::Grain grain) {
    step_end_ = end;
    parcels_.push_back({end, end, bytes});
    for (std::size_t i = 0; i < stages_.size(); ++i) {
        double arriving = 0;
        Cursor ahead = stages_[i].cursor;
        walk(ahead, end, known_at(i), [&](const Parcel& parcel, double share, bool /*is_last*/) {
            arriving += share * parcel.bytes * parcel.delivered;
        });
        stages_[i].hop->add_fluid(arriving, packet_size_, allows_marks_, grain);
    }
}

void FluidPath::end_step(double longest_step, bool is_measuring) {
    // From the last hop back, so that each takes just the parcels that it was given as the step began.
    for (std::size_t i = stages_.size(); i-- > 0;) {
        Stage& stage = stages_[i];
        const FluidHop::Shares shares = stage.hop->shares(allows_marks_);
        const double lost = shares.aqm_dropped + shares.overflowed;
        double packets = 0;
        walk(stage.cursor, step_end_, known_at(i), [&](Parcel& parcel, double share, bool is_last) {
            packets += share * parcel.bytes * parcel.delivered / packet_size_;
            stage.lost += share * lost;
            stage.marked += share * shares.marked;
            if (is_last) {
                leave(stage, parcel, longest_step, is_measuring);
            }
        });
        stage.hop->count_dropped(packets * lost);
        point_.dropped += packets * lost;
        if (is_measuring && lost > 0) {
            count_drops(stage, stage.aqm_dropped += packets * shares.aqm_dropped, stage.hop->aqm_reason());
            count_drops(stage, stage.overflowed += packets * shares.overflowed, DropReason::overflow);
        }
    }
}

void FluidPath::count_drops(Stage& stage, double& owed, DropReason reason) {
    const auto whole = static_cast<std::uint64_t>(owed);
    owed -= static_cast<double>(whole);
    record_->drops[reason] += whole;
    if (stage.record != nullptr) {
        stage.record->drops[reason] += whole;
    }
}

void FluidPath::leave(Stage& stage, Parcel& parcel, double longest_step, bool is_measuring) {
    const FluidHop& hop = *stage.hop;
    const bool is_last_hop = &stage == &stages_.back();
    const double fluid_wait = hop.wait_at(parcel.end);
    const double wait = std::max(fluid_wait, hop.packet_scale_wait());
    const double onward = fluid_wait + packet_size_ / hop.capacity() + hop.delay();
    // A parcel is known only once the step of its end is over, and the next hop needs it from its beginning.
    // The time held is constant, since a change would squeeze the fluid into a burst.
    const double held = is_last_hop ? -parcel.held : std::max(0.0, 2 * longest_step - hop.delay());
    parcel.end = stage.last_end = std::max(stage.last_end, parcel.end + onward + held);
    parcel.held += held;
    parcel.wait += wait;
    parcel.delivered *= std::max(0.0, 1 - std::exchange(stage.lost, 0));
    parcel.marked += (1 - parcel.marked) * std::exchange(stage.marked, 0);

    const double bytes = parcel.bytes * parcel.delivered;
    point_.bytes += is_last_hop ? bytes : 0;
    if (!is_measuring || bytes <= 0) {
        return;
    }
    if (stage.record != nullptr) {
        stage.record->wait.add(wait * ns_per_second, bytes / packet_size_);
    }
    if (is_last_hop) {
        record_->wait.add(parcel.wait * ns_per_second, bytes / packet_size_);
        record_->sojourn.add((parcel.wait + sending_time_) * ns_per_second, bytes / packet_size_);
        record_->delivered_bytes = static_cast<std::uint64_t>(delivered_bytes_ += bytes);
    }
}

void FluidPath::forget_before(std::uint64_t number) {
    for (; first_ < std::min({number, passed(), sent() - 1}); ++first_) {
        parcels_.pop_front();
    }
}

double FluidPath::transit_time() const {
    double time = sending_time_;
    for (const Stage& stage : stages_) {
        time += stage.hop->backlog() / stage.hop->capacity() + stage.hop->delay();
    }
    return time;
}

/// A parcel must be through its hops before its ACKs are due, and it may take two steps at each. A few steps
/// more resolve the round trip.
double FluidPath::longest_step(double rtt) const {
    const double in_hops = 2 * static_cast<double>(length());
    const double resolving = (rtt + transit_time()) / (in_hops + 6);
    // Only what follows the last queue can make up for the time held.
    return length() == 1 ? resolving
                         : std::min(resolving, (rtt + sending_time_ + stages_.back().hop->delay()) / in_hops);
}

double FluidPath::loss() const {
    double delivered = 1;
    for (const Stage& stage : stages_) {
        const FluidHop::Shares shares = stage.hop->shares(false);
        delivered *= 1 - shares.aqm_dropped - shares.overflowed;
    }
    return 1 - delivered;
}

}  // namespace tracequeue
