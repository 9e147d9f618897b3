#pragma once

#include "tracequeue/result/replication.hpp"

namespace tracequeue {

/// Records the outcomes of one stream's packets. Drops overtake the packets that still wait, so each packet
/// carries its number within the stream: a gap among the deliveries is a loss burst, as far as there were
/// drops. Packets of the warm-up have the number 0, and are not recorded.
class StreamRecorder {
public:
    explicit StreamRecorder(FlowRecord& flow) : flow_(&flow) {}

    std::uint64_t next_number(bool is_measured) { return is_measured ? ++offered_ : 0; }

    void deliver(std::uint64_t number, std::uint32_t size, double wait_ns, double sojourn_ns) {
        deliver_through(*flow_, number, size, wait_ns, sojourn_ns);
    }

    /// `record` is the flow's, or a buffer for it.
    template <typename Record>
    void deliver_through(Record& record, std::uint64_t number, std::uint32_t size, double wait_ns,
                         double sojourn_ns) {
        if (number > 0) [[likely]] {
            if (number != last_delivered_ + 1) [[unlikely]] {
                leap_to(number);
            } else {
                last_delivered_ = number;
            }
            record.deliver(memory_, size, wait_ns, sojourn_ns);
        }
    }

    void drop(std::uint64_t number, DropReason reason) {
        if (number > 0) {
            ++flow_->drops[reason];
            ++outside_bursts_;
        }
    }

    /// Counts the losses that no delivery has followed.
    void finish() { end_burst(outside_bursts_); }

private:
    void leap_to(std::uint64_t number) {
        if (number <= last_delivered_) {
            ++flow_->reordered;
        } else {
            end_burst(number - last_delivered_ - 1);
            last_delivered_ = number;
        }
    }

    void end_burst(std::uint64_t lost) {
        if ((lost = std::min(lost, outside_bursts_)) > 0) {
            flow_->loss_bursts.add(static_cast<double>(lost));
            outside_bursts_ -= lost;
        }
    }

    FlowRecord* flow_;
    StreamMemory memory_{};
    std::uint64_t offered_ = 0;
    std::uint64_t last_delivered_ = 0;
    std::uint64_t outside_bursts_ = 0;
};

}  // namespace tracequeue
