#include "tracequeue/queue/link.hpp"

#include "tracequeue/core/error.hpp"

namespace tracequeue {

Link::Link(const Hop& hop, std::uint32_t classes, Random random)
    : capacity_(hop.rate_trace ? Capacity::in_nanobits(hop.rate) : Capacity(hop.rate)),
      discipline_(hop, classes, random),
      preemption_(discipline_.preemption()),
      is_steady_(hop.drains_steadily()),
      holds_back_(hop.is_shaped()),
      is_plain_(is_steady_ && hop.filters.empty() && !hop.flow_queues),
      interruptions_(preemption_ != Preemption::none ? classes : 0) {
    for (const PartSettings<Filter>& filter : hop.filters) {
        filters_.push_back(filter.make({hop, classes, 1, random.fork(filter.kind)}));
    }
    if (hop.rate_trace) {
        rates_ = std::make_unique<RateCursor>(hop.rate_trace);
    }
    drained_at_ = reached_.work = work_by(Time::zero());
}

void Link::require_drained(std::uint64_t held) {
    if (held > 0) {
        throw InputError("the packets would need over a century to get through; use faster links");
    }
}

}  // namespace tracequeue
