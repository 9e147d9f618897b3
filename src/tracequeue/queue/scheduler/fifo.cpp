#include "tracequeue/core/ring.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {
namespace {

/// FIFO with a buffer or a shaper for each class.
class ArrivalOrder final : public Scheduler {
public:
    void added(std::uint32_t queue, std::uint32_t /*size*/, Time /*now*/) override {
        queues_.push_back(queue);
    }
    std::uint32_t pick() override { return queues_.front(); }
    void taken(std::uint32_t /*queue*/, std::uint32_t /*size*/, bool /*sent*/, bool /*emptied*/) override {
        queues_.pop_front();
    }

private:
    Ring<std::uint32_t> queues_;
};

MakePart<Scheduler> read_fifo(HopKeys& /*keys*/) {
    return [](const PartContext& context) {
        return context.hop.shares_buffer() && context.hop.shaper.by_class.empty()
                   ? nullptr
                   : std::make_unique<ArrivalOrder>();
    };
}

}  // namespace

extern const SchedulerKind fifo_scheduler{"fifo", "", "", read_fifo};

}  // namespace tracequeue
