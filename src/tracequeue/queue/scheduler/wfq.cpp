#include <algorithm>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {
namespace {

/// Weighted fair queueing: packets leave in the order in which a fluid server, shared by weight among the
/// queues that have work, would finish them. A queue is not charged for what is dropped from it.
///
/// That server needs a constant rate. Where the queues get no such rate, virtual time is instead the finish
/// of the packet that was sent last, as in Golestani's self-clocked fair queueing.
class FairQueueing final : public Scheduler {
public:
    FairQueueing(const Hop& hop, const std::vector<double>& weights);

    void added(std::uint32_t queue, std::uint32_t size, Time now) override;
    std::uint32_t pick() override;
    void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool emptied) override;

    void bypassed(std::uint32_t queue, std::uint32_t size, Time now) override {
        added(queue, size, now);
        taken(queue, size, true, true);
    }

private:
    // Virtual time is the service, in bytes for each unit of weight, that a queue with work has had.
    struct Stamp {
        double arrived;
        double length;
    };

    struct Share {
        double weight = 0;
        double fluid_end = 0;  ///< When the fluid server will have finished all that the queue has taken in.
        double sent_end = 0;   ///< When it finishes the packet that went to the wire last.
        double head_end = 0;
        bool in_fluid = false;
        Ring<Stamp> waiting{};
    };

    void run_fluid_until(Time now);
    static void stamp_head(Share& share);

    double bytes_per_ns_;
    bool self_clocked_;
    std::vector<Share> shares_;
    std::vector<std::uint32_t> in_fluid_;
    std::vector<std::uint32_t> occupied_;
    double virtual_time_ = 0;
    Time fluid_reached_{};
};

FairQueueing::FairQueueing(const Hop& hop, const std::vector<double>& weights)
    : Scheduler(QueueTraits{}),
      bytes_per_ns_(hop.rate.bytes_per_ns()),
      self_clocked_(!hop.drains_steadily() || hop.priority_classes > 0),
      shares_(weights.size()) {
    for (std::size_t queue = 0; queue < weights.size(); ++queue) {
        shares_[queue].weight = weights[queue];
    }
}

void FairQueueing::run_fluid_until(Time now) {
    double bytes = to_ns(now - fluid_reached_) * bytes_per_ns_;
    fluid_reached_ = now;
    while (!in_fluid_.empty()) {
        double weight = 0;
        Share* first = &shares_[in_fluid_.front()];
        for (const std::uint32_t queue : in_fluid_) {
            weight += shares_[queue].weight;
            first = shares_[queue].fluid_end < first->fluid_end ? &shares_[queue] : first;
        }
        const double until_first_ends = (first->fluid_end - virtual_time_) * weight;
        if (bytes < until_first_ends) {
            virtual_time_ += bytes / weight;
            return;
        }
        bytes -= until_first_ends;
        virtual_time_ = first->fluid_end;
        first->in_fluid = false;
        std::erase(in_fluid_, static_cast<std::uint32_t>(first - shares_.data()));
    }
}

void FairQueueing::stamp_head(Share& share) {
    share.head_end = std::max(share.sent_end, share.waiting.front().arrived) + share.waiting.front().length;
}

void FairQueueing::added(std::uint32_t queue, std::uint32_t size, Time now) {
    run_fluid_until(now);
    Share& share = shares_[queue];
    if (!share.in_fluid && !self_clocked_) {
        share.in_fluid = true;
        share.fluid_end = virtual_time_;
        in_fluid_.push_back(queue);
    }
    const double length = size / share.weight;
    share.fluid_end += length;
    share.waiting.push_back({virtual_time_, length});
    if (share.waiting.size() == 1) {
        occupied_.insert(std::ranges::upper_bound(occupied_, queue), queue);
        stamp_head(share);
    }
}

std::uint32_t FairQueueing::pick() {
    return std::ranges::min(occupied_, {}, [this](std::uint32_t queue) { return shares_[queue].head_end; });
}

void FairQueueing::taken(std::uint32_t queue, std::uint32_t /*size*/, bool sent, bool emptied) {
    Share& share = shares_[queue];
    if (sent) {
        share.sent_end = share.head_end;
        virtual_time_ = self_clocked_ ? std::max(virtual_time_, share.sent_end) : virtual_time_;
    } else {
        share.fluid_end = std::max(virtual_time_, share.fluid_end - share.waiting.front().length);
    }
    share.waiting.pop_front();
    if (emptied) {
        std::erase(occupied_, queue);
    } else {
        stamp_head(share);
    }
}

MakePart<Scheduler> read_wfq(HopKeys& keys) {
    return [weights = keys.weights()](const PartContext& context) {
        return with_priority_classes(std::make_unique<FairQueueing>(context.hop, weights), context.hop);
    };
}

}  // namespace

extern const SchedulerKind wfq_scheduler{"wfq", "weights priority_classes", "weights = [3, 1, 2]", read_wfq};

}  // namespace tracequeue
