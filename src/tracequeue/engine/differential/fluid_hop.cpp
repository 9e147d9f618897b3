#include "tracequeue/engine/differential/fluid_hop.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "tracequeue/application/script.hpp"

namespace tracequeue {

FluidHop::FluidHop(const Hop& hop, Random random)
    : capacity_(hop.rate.bytes_per_second()),
      delay_(to_seconds(hop.delay)),
      buffer_(hop.buffer),
      ecn_(hop.ecn),
      aqm_(fluid_aqm_of(hop, random.fork("aqm"))),
      random_(random),
      mean_packet_(DirectionSetup::usual_mss + DirectionSetup::usual_headers) {}

void FluidHop::add_fluid(double bytes, double packet_size, bool allows_marks, Grain grain) {
    arrived_.fluid += bytes;
    arrived_.markable_fluid += allows_marks ? bytes : 0;
    arrived_.senders += grain.senders;
    arrived_.burst_bytes += bytes * grain.burst * packet_size;
    arrived_.bytes += bytes;
    arrived_.packets += bytes / packet_size;
}

void FluidHop::begin_step(double end) {
    begin_ = now_;
    end_ = end;
    first_backlog_ = backlog_;
    const double step = end - begin_;
    signal_ = aqm_->signal(
        {now_, step, backlog_, backlog_ / capacity_, mean_packet_, arrived_.packets + packet_rate_ * step});
    const double droppable = arrived_.fluid - (marks(true) ? arrived_.markable_fluid : 0);
    const double before = std::exchange(inflow_, (arrived_.fluid - signal_.share * droppable) / step);
    step_error_ = backlog_ > 0 || inflow_ > capacity_ ? std::abs(inflow_ - before) * step / 2 : 0;
    load_ = std::clamp(inflow_ / capacity_, 0.0, 1.0);
    burst_ = arrived_.fluid > 0 ? arrived_.burst_bytes / arrived_.fluid : mean_packet_;
    // What is uneven from one step to the next is in the fluid already.
    senders_ = std::max(1.0, std::min(arrived_.senders, arrived_.fluid / burst_));
    limit_ = buffer_.in_bytes(mean_packet_) + mean_packet_ / 2;
    overflowed_ = idle_ = packets_offered_ = 0;
}

void FluidHop::run_until(double time) {
    double left = time - std::exchange(now_, time);
    if (backlog_ > limit_) {
        // Packets have taken the fluid's room.
        const double blocked = std::min(left, (backlog_ - limit_) / capacity_);
        overflowed_ += inflow_ * blocked;
        backlog_ -= capacity_ * blocked;
        if ((left -= blocked) <= 0) {
            return;
        }
    }
    const double unbounded = backlog_ + (inflow_ - capacity_) * left;
    backlog_ = std::clamp(unbounded, 0.0, limit_);
    overflowed_ += std::max(0.0, unbounded - limit_);
    idle_ += std::max(0.0, -unbounded) / capacity_;
    point_.max_backlog_bytes = std::max(point_.max_backlog_bytes, backlog_);
}

/// What is left of the burst on the wire, and behind it the queue N*D/D/1 as a Brownian bridge:
/// P(more than x bursts wait) = load^2 exp(-2x (x / (N - 1) + 1 - load)). For many senders the mean is that
/// of M/D/1.
double FluidHop::draw_packet_scale() {
    const double chance = 1 - random_.uniform();
    if (chance >= load_) {
        return 0;
    }
    double bursts = random_.uniform();
    if (chance < load_ * load_ && senders_ > 1) {
        const double exponent = std::log(load_ * load_ / chance);
        const double slack = 1 - load_;
        bursts += exponent / (slack + std::sqrt(slack * slack + 2 * exponent / (senders_ - 1)));
    }
    return std::min(limit_, burst_ * bursts);
}

FluidHop::Admission FluidHop::offer(double now, double size, bool allows_marks) {
    // At a full buffer a packet is lost as often as the fluid is. Otherwise it takes room from the fluid,
    // which has room to give for a short burst only.
    constexpr double burst_packets = 4;
    run_until(std::max(now, now_));
    ++packets_offered_;
    const double needed = buffer_.unit == QueueSize::Unit::bytes ? size : mean_packet_;
    const bool has_room = backlog_ + needed <= limit_ + mean_packet_ * (0.5 + burst_packets * load_);
    Admission admission;
    if ((!has_room && backlog_ > 0) || random_.uniform() < overflow_share_) {
        admission.drop = DropReason::overflow;
    } else if (random_.uniform() < signal_.share) {
        admission.is_marked = marks(allows_marks);
        admission.drop = admission.is_marked ? std::nullopt : std::optional(signal_.reason);
    }
    if (admission.drop) {
        ++point_.dropped;
        return admission;
    }
    const double ahead = std::max(std::min(backlog_, limit_), draw_packet_scale());
    admission.wait = std::max(ahead / capacity_, last_departure_ - now);
    last_departure_ = now + admission.wait + size / capacity_;
    backlog_ += size;
    arrived_.bytes += size;
    ++arrived_.packets;
    return admission;
}

void FluidHop::end_step(BacklogRecord* record) {
    run_until(end_);
    const double step = end_ - begin_;
    overflow_share_ = inflow_ > 0 ? std::min(1.0, overflowed_ / (inflow_ * step)) : 0;
    packet_rate_ = packets_offered_ / step;
    // The arrivals mix with what waits, and a few packets' worth of the past keeps one small packet from
    // ruling.
    const double past = first_backlog_ + 8 * mean_packet_;
    mean_packet_ = (past + arrived_.bytes) / (past / mean_packet_ + arrived_.packets);
    // The mean of `draw_packet_scale` when the link is busy, from its limits at light and at full load.
    const double at_full_load = std::sqrt(std::numbers::pi * (senders_ - 1) / 8);
    const double waiting = load_ * at_full_load / std::hypot(2 * (1 - load_) * at_full_load, 1);
    packet_scale_bytes_ = std::min(limit_ / 2, burst_ * (0.5 + waiting));
    const double busy = std::max(0.0, step - idle_);
    point_.bytes += busy * capacity_;
    if (record != nullptr) {
        const double ns_a_byte = ns_per_second / capacity_;
        const bool is_short = first_backlog_ + backlog_ < 2 * packet_scale_bytes_;
        record->ramp(is_short ? 0 : first_backlog_ * ns_a_byte,
                     (is_short ? 2 * packet_scale_bytes_ : backlog_) * ns_a_byte, busy * ns_per_second);
    }
    arrived_ = {};
}

FluidHop::Shares FluidHop::shares(bool allows_marks) const {
    if (marks(allows_marks)) {
        return {0, overflow_share_, signal_.share * (1 - overflow_share_)};
    }
    return {signal_.share, (1 - signal_.share) * overflow_share_, 0};
}

double FluidHop::wait_at(double time) const {
    const double part = std::clamp((time - begin_) / (end_ - begin_), 0.0, 1.0);
    return std::lerp(first_backlog_, backlog_, part) / capacity_;
}

Timeline::HopPoint FluidHop::take_point() {
    point_.backlog_bytes = backlog_;
    return std::exchange(point_, {.max_backlog_bytes = backlog_});
}

}  // namespace tracequeue
