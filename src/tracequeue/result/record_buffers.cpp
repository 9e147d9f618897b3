#include "tracequeue/result/record_buffers.hpp"

#include <utility>

#include "tracequeue/result/batch_counting.hpp"

namespace tracequeue {

void count_deliveries(std::span<const double> waits_ns, const double* sojourns_ns, double* earlier_ns,
                      FlowRecord& flow) {
    add_all(waits_ns, flow.wait);
    add_all({sojourns_ns, waits_ns.size()}, flow.sojourn);
    add_distances({sojourns_ns, waits_ns.size()}, earlier_ns, flow.jitter);
}

void DeliveryBuffer::flush() {
    const std::size_t batched = count_ - count_ % batch_step;
    count_deliveries({waits_ns_.data(), batched}, sojourns_ns_.data(), earlier_ns_.data(), *flow_);
    for (std::size_t i = batched; i < count_; ++i) {
        StreamMemory stream{earlier_ns_[i]};
        flow_->deliver(stream, 0, waits_ns_[i], sojourns_ns_[i]);
    }
    flow_->delivered_bytes += std::exchange(bytes_, 0);
    count_ = 0;
}

void count_jumps(std::span<const double> from_ns, const double* to_ns, BacklogRecord& backlog) {
    const std::size_t batched = from_ns.size() - from_ns.size() % batch_step;
    add_all(from_ns.first(batched), backlog.before);
    add_all({to_ns, batched}, backlog.after);
    backlog.twice_area += sum_of_square_differences(from_ns.first(batched), to_ns);
    for (std::size_t i = batched; i < from_ns.size(); ++i) {
        backlog.jump(from_ns[i], to_ns[i]);
    }
}

void JumpBuffer::flush() {
    count_jumps({from_ns_.data(), std::exchange(count_, 0)}, to_ns_.data(), *backlog_);
}

}  // namespace tracequeue
