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

void JumpBuffer::flush() {
    const std::size_t batched = count_ - count_ % batch_step;
    add_all({from_ns_.data(), batched}, backlog_->before);
    add_all({to_ns_.data(), batched}, backlog_->after);
    backlog_->twice_area += sum_of_square_differences({from_ns_.data(), batched}, to_ns_.data());
    for (std::size_t i = batched; i < count_; ++i) {
        backlog_->jump(from_ns_[i], to_ns_[i]);
    }
    count_ = 0;
}

}  // namespace tracequeue
