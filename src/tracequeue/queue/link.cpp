#include "tracequeue/queue/link.hpp"

#include "tracequeue/core/error.hpp"

namespace tracequeue {

Link::Link(const Hop& hop, std::uint32_t classes, Random random, const ReadHeaders& read_headers)
    : capacity_(hop.rate_trace ? Capacity::in_nanobits(hop.rate) : Capacity(hop.rate)),
      filters_(filters_of({hop, classes, 1, random})),
      discipline_(discipline_of({hop, classes, 1, random, read_headers})),
      framing_(hop.framing),
      preemption_(hop.preemption),
      shares_buffer_(hop.shares_buffer()),
      is_steady_(!hop.rate_trace && discipline_->traits.is_work_conserving),
      interruptions_(preemption_ != Preemption::none ? classes : 0) {
    if (hop.rate_trace) {
        rates_ = std::make_unique<RateCursor>(hop.rate_trace);
    }
    drained_at_ = reached_.work = work_by(Time::zero());
}

bool Link::must_pause() {
    if (const Time resumes = resumes_at(); resumes > reached_.time) {
        next_ = {std::min(resumes, horizon + Time{1}), reached_.work};
    } else if (const Time ready = discipline_->ready_at(reached_.time); ready > reached_.time) {
        next_.time = std::min(ready, horizon + Time{1});
        next_.work = work_by(next_.time);
    } else {
        return false;
    }
    return true;
}

void Link::require_drained(std::uint64_t held) {
    if (held > 0) {
        throw InputError("the packets would need over a century to get through; use faster links");
    }
}

}  // namespace tracequeue
