#include <bit>

#include "tracequeue/queue/fq/flow_queues.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {
namespace {

/// The lowest queue that has a packet.
class StrictPriority final : public Scheduler {
public:
    explicit StrictPriority(std::uint32_t queues) : occupied_(queues / 64 + 1) {}

    void added(std::uint32_t queue, std::uint32_t /*size*/, Time /*now*/) override {
        occupied_[queue / 64] |= std::uint64_t{1} << (queue % 64);
    }

    std::uint32_t pick() override {
        std::uint32_t word = 0;
        while (occupied_[word] == 0) {
            ++word;
        }
        return 64 * word + static_cast<std::uint32_t>(std::countr_zero(occupied_[word]));
    }

    void taken(std::uint32_t queue, std::uint32_t /*size*/, bool /*sent*/, bool emptied) override {
        occupied_[queue / 64] &= ~(static_cast<std::uint64_t>(emptied) << (queue % 64));
    }

private:
    std::vector<std::uint64_t> occupied_;
};

/// Low-latency queueing: strict priority for the first classes, and another scheduler for the rest.
class PriorityFirst final : public Scheduler {
public:
    PriorityFirst(std::unique_ptr<Scheduler> rest, std::uint32_t count)
        : Scheduler(rest->traits), first_(count), rest_(std::move(rest)), count_(count) {}

    void added(std::uint32_t queue, std::uint32_t size, Time now) override {
        if (queue < count_) {
            first_.added(queue, size, now);
            ++waiting_first_;
        } else {
            rest_->added(queue - count_, size, now);
        }
    }

    std::uint32_t pick() override { return waiting_first_ > 0 ? first_.pick() : count_ + rest_->pick(); }

    void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool emptied) override {
        if (queue < count_) {
            first_.taken(queue, size, sent, emptied);
            --waiting_first_;
        } else {
            rest_->taken(queue - count_, size, sent, emptied);
        }
    }

    void bypassed(std::uint32_t queue, std::uint32_t size, Time now) override {
        if (queue >= count_) {
            rest_->bypassed(queue - count_, size, now);
        }
    }

private:
    StrictPriority first_;
    std::unique_ptr<Scheduler> rest_;
    std::uint32_t count_;
    std::uint64_t waiting_first_ = 0;
};

template <Preemption preemption>
MakePart<Scheduler> read_priority(HopKeys& keys) {
    if (preemption == Preemption::none) {
        read_flow_queues_of_classes(keys);
    } else if (keys.hop.shaper.any()) {
        forbid(
            keys.table, "shaper",
            "a shaper counts whole packets, so it cannot go with pre-emption; use scheduler = \"priority\"");
    }
    keys.hop.preemption = preemption;
    return [](const PartContext& context) { return std::make_unique<StrictPriority>(context.classes); };
}

}  // namespace

std::unique_ptr<Scheduler> with_priority_classes(std::unique_ptr<Scheduler> inner, const Hop& hop) {
    return hop.priority_classes > 0 ? std::make_unique<PriorityFirst>(std::move(inner), hop.priority_classes)
                                    : std::move(inner);
}

extern const SchedulerKind priority_scheduler{
    "priority", "flow_queues quantum buckets drop_batch memory_limit", "", read_priority<Preemption::none>};
extern const SchedulerKind resume_scheduler{"preemptive-resume", "", "", read_priority<Preemption::resume>};
extern const SchedulerKind restart_scheduler{"preemptive-restart", "", "",
                                             read_priority<Preemption::restart>};

}  // namespace tracequeue
