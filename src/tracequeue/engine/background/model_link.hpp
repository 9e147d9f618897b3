#pragma once

#include <cstdint>
#include <optional>

#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/result/backlog_record.hpp"

namespace tracequeue {

/// A hop as the foreground packets of one class meet it, with all other traffic replaced by a model.
class ModelLink {
public:
    using HopDelay = FifoLink::HopDelay;

    virtual ~ModelLink() = default;

    /// Nothing if the packet is dropped. Times must not go backward.
    virtual std::optional<HopDelay> offer(Time now, std::uint32_t size) = 0;

    /// From `now` on the hop's backlog goes into `record`, or nowhere if that is null.
    /// A model that follows no backlog through time leaves it empty.
    virtual void record_into(Time /*now*/, BacklogRecord* /*record*/) {}

    /// The events that stood in for the other traffic.
    [[nodiscard]] std::uint64_t events() const { return events_; }

protected:
    std::uint64_t events_ = 0;
};

}  // namespace tracequeue
