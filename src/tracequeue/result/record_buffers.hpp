#pragma once

#include <array>
#include <span>

#include "tracequeue/result/replication.hpp"

// Each stands in for a record, and counts into it in batches. The record is complete after `flush`.
namespace tracequeue {

using BufferedValues = std::array<double, 128>;

class DeliveryBuffer {
public:
    explicit DeliveryBuffer(FlowRecord& flow) : flow_(&flow) {}

    /// As `FlowRecord::deliver`.
    void deliver(StreamMemory& stream, std::uint32_t size, double wait_ns, double sojourn_ns) {
        const std::size_t place = count_++;
        bytes_ += size;
        waits_ns_[place] = wait_ns;
        sojourns_ns_[place] = sojourn_ns;
        earlier_ns_[place] = stream.last_sojourn_ns;
        stream = {sojourn_ns, 0};
        if (place + 1 == waits_ns_.size()) [[unlikely]] {
            flush();
        }
    }

    [[nodiscard]] FlowRecord& record() const { return *flow_; }
    void flush();

private:
    alignas(64) BufferedValues waits_ns_{};
    alignas(64) BufferedValues sojourns_ns_{};
    alignas(64) BufferedValues earlier_ns_{};
    std::size_t count_ = 0;
    std::uint64_t bytes_ = 0;
    FlowRecord* flow_;
};

class JumpBuffer {
public:
    explicit JumpBuffer(BacklogRecord& backlog) : backlog_(&backlog) {}

    /// As `BacklogRecord::jump`.
    void jump(double from_ns, double to_ns) {
        from_ns_[count_] = from_ns;
        to_ns_[count_] = to_ns;
        if (++count_ == from_ns_.size()) [[unlikely]] {
            flush();
        }
    }

    void flush();

private:
    alignas(64) BufferedValues from_ns_{};
    alignas(64) BufferedValues to_ns_{};
    std::size_t count_ = 0;
    BacklogRecord* backlog_;
};

/// Counts deliveries of one flow, for which `batch_counting.hpp` has its rules. `earlier_ns` holds each one's
/// `last_sojourn_ns`, and is overwritten.
void count_deliveries(std::span<const double> waits_ns, const double* sojourns_ns, double* earlier_ns,
                      FlowRecord& flow);

/// The same for any number of a backlog's jumps, up to the largest batch.
void count_jumps(std::span<const double> from_ns, const double* to_ns, BacklogRecord& backlog);

}  // namespace tracequeue
