#include <bit>

#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {
namespace {

/// The lowest queue that has a packet.
class StrictPriority final : public Scheduler {
public:
    StrictPriority(std::uint32_t queues, Preemption preempts)
        : Scheduler(preempts), occupied_(queues / 64 + 1) {}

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

template <Preemption preemption>
MakePart<Scheduler> read_priority(HopKeys& /*keys*/) {
    return [](const PartContext& context) {
        return std::make_unique<StrictPriority>(context.classes, preemption);
    };
}

}  // namespace

extern const SchedulerKind priority_scheduler{"priority", "", "", read_priority<Preemption::none>};
extern const SchedulerKind resume_scheduler{"preemptive-resume", "", "", read_priority<Preemption::resume>};
extern const SchedulerKind restart_scheduler{"preemptive-restart", "", "",
                                             read_priority<Preemption::restart>};

}  // namespace tracequeue
