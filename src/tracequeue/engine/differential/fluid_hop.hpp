#pragma once

#include <optional>

#include "tracequeue/engine/differential/fluid_aqm.hpp"
#include "tracequeue/result/backlog_record.hpp"
#include "tracequeue/result/timeline.hpp"

namespace tracequeue {

/// A FIFO queue that fluid and packets share. Within a step the fluid comes at a steady rate, so the backlog
/// is solved exactly from one packet to the next. Times are in seconds.
class FluidHop {
public:
    /// What became of the fluid of one step, as shares of what arrived.
    struct Shares {
        double aqm_dropped = 0;
        double overflowed = 0;
        double marked = 0;
    };

    /// How fluid is made of packets.
    struct Grain {
        double senders = 0;  ///< The connections or sources that it comes from.
        double burst = 1;    ///< The packets that come back to back, as a packet sees it.
    };

    struct Admission {
        std::optional<DropReason> drop{};
        bool is_marked = false;
        double wait = 0;
    };

    FluidHop(const Hop& hop, Random random);

    // A step is any number of `add_fluid`, `begin_step`, any number of `offer`, and `end_step`.

    void add_fluid(double bytes, double packet_size, bool allows_marks, Grain grain);
    void begin_step(double end);
    Admission offer(double now, double size, bool allows_marks);
    /// `record` is null in the warm-up.
    void end_step(BacklogRecord* record);

    // Of the step that has ended.

    [[nodiscard]] Shares shares(bool allows_marks) const;
    [[nodiscard]] DropReason aqm_reason() const { return signal_.reason; }
    [[nodiscard]] double wait_at(double time) const;
    /// The mean wait of the fluid's packets behind other bursts and their own, were there no backlog of
    /// fluid.
    [[nodiscard]] double packet_scale_wait() const {
        return (load_ * packet_scale_bytes_ + std::clamp(burst_ - mean_packet_, 0.0, limit_) / 2) / capacity_;
    }
    /// How far the backlog may be off because the input was held steady, in bytes.
    [[nodiscard]] double step_error() const { return step_error_; }

    [[nodiscard]] double backlog() const { return backlog_; }
    [[nodiscard]] double capacity() const { return capacity_; }  ///< In bytes a second.
    [[nodiscard]] double delay() const { return delay_; }
    [[nodiscard]] double longest_step() const { return aqm_->longest_step(); }

    /// What has happened since the last call.
    Timeline::HopPoint take_point();
    void count_dropped(double packets) { point_.dropped += packets; }

private:
    /// The sums of one step.
    struct Arrived {
        double fluid = 0;
        double markable_fluid = 0;
        double senders = 0;
        double burst_bytes = 0;  ///< Summed over the bytes of fluid.
        double bytes = 0;        ///< Of fluid and packets, as is the count.
        double packets = 0;
    };

    [[nodiscard]] bool marks(bool allows_marks) const { return allows_marks && ecn_ && signal_.may_mark; }
    void run_until(double time);
    double draw_packet_scale();

    double capacity_;
    double delay_;
    QueueSize buffer_;
    bool ecn_;
    std::unique_ptr<FluidAqm> aqm_;
    Random random_;

    double now_ = 0;
    double backlog_ = 0;
    double mean_packet_;  ///< Of what waits.
    double limit_ = 0;    ///< The buffer in bytes, with the packet on the wire.
    double last_departure_ = 0;
    double packet_rate_ = 0;  ///< The packets offered in the last step, in a second.

    double begin_ = 0;
    double end_ = 0;
    double first_backlog_ = 0;
    Arrived arrived_;
    FluidAqm::Signal signal_;
    double inflow_ = 0;  ///< The fluid that the AQM lets in, in bytes a second.
    double load_ = 0;    ///< The same as a share of the capacity, up to 1.
    double burst_ = 0;   ///< The bytes that come back to back.
    double senders_ = 1;
    double overflowed_ = 0;
    double idle_ = 0;
    double packets_offered_ = 0;

    double overflow_share_ = 0;
    double packet_scale_bytes_ = 0;
    double step_error_ = 0;
    Timeline::HopPoint point_;
};

}  // namespace tracequeue
