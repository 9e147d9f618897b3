#include "tracequeue/queue/fifo_link.hpp"

#include <algorithm>

namespace tracequeue {

double FifoLink::safe_sojourn_ns() const {
    if (buffer_.is_unlimited()) {
        return std::numeric_limits<double>::infinity();
    }
    const std::uint32_t unit_bytes = buffer_.unit == QueueSize::Unit::packets ? smallest_ : 1;
    return capacity_.to_ns(capacity_.to_send(unit_bytes)) * static_cast<double>(buffer_.amount) * (1 - 1e-9);
}

std::size_t FifoLink::offer_without_loss(Arrivals arrivals, HopDelayBatch& delays) {
    const auto whole_steps = [](std::size_t count) { return count - count % batch_step; };
    arrivals = arrivals.part(0, std::min(whole_steps(arrivals.size()), HopDelayBatch::capacity));
    if (arrivals.size() == 0) {
        return 0;
    }
    const Time start = arrivals[0].time;
    const Capacity::Ticks ahead = backlog_at(capacity_.ticks(start));
    const bool fits_64_bits =
        last_tick_of(arrivals, capacity_.rates(), ahead) <= std::numeric_limits<std::int64_t>::max();
    if (!fits_64_bits || capacity_.to_ns(ahead) >= safe_sojourn_ns()) {
        return 0;
    }
    const auto run = [&] {
        return run_lindley(arrivals, capacity_.rates(), static_cast<std::int64_t>(ahead), delays);
    };
    std::int64_t free_at = run();
    smallest_ = std::min(smallest_, delays.smallest);
    if (const double safe_ns = safe_sojourn_ns(); delays.longest_sojourn_ns >= safe_ns) {
        const auto& sojourns = delays.sojourns_ns;
        const auto* const unsafe = std::ranges::find_if(sojourns, [&](double ns) { return ns >= safe_ns; });
        arrivals = arrivals.part(0, whole_steps(static_cast<std::size_t>(unsafe - sojourns.begin())));
        if (arrivals.size() == 0) {
            return 0;
        }
        free_at = run();
    }
    free_at_ = capacity_.ticks(start) + free_at;
    if (!buffer_.is_unlimited()) {
        remember_unsent(arrivals, backlog_at(capacity_.ticks(arrivals[arrivals.size() - 1].time)));
    }
    return arrivals.size();
}

void FifoLink::remember_unsent(Arrivals arrivals, Capacity::Ticks backlog) {
    std::size_t first = arrivals.size();
    for (std::uint64_t bytes = 0; first > 0 && capacity_.to_send(bytes) < backlog;) {
        bytes += arrivals[--first].size;
    }
    for (; first < arrivals.size(); ++first) {
        recent_.push_back(arrivals[first].size);
        recent_bytes_ += recent_.back();
    }
    while (recent_.size() > 1 && capacity_.to_send(recent_bytes_ - recent_.front()) >= backlog) {
        recent_bytes_ -= recent_.front();
        recent_.pop_front();
    }
}

}  // namespace tracequeue
