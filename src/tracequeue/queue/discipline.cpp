#include "tracequeue/queue/discipline.hpp"

#include "tracequeue/queue/prefetch.hpp"

namespace tracequeue {

Discipline::Discipline(const Hop& hop, std::uint32_t classes, Random random)
    : buffers_(hop.shares_buffer() ? 1 : classes),
      buffer_mask_(buffers_.size() == 1 ? 0 : ~0U),
      overhead_(hop.overhead),
      ecn_(hop.ecn) {
    for (std::uint32_t i = 0; i < buffers_.size(); ++i) {
        buffers_[i].limit = hop.buffer_of(i);
    }
    if (hop.scheduler.make && (classes > 1 || hop.is_shaped())) {
        scheduler_ = hop.scheduler.make({hop, classes, classes, random});
    }
    queue_mask_ = scheduler_ ? ~0U : 0;
    if (!hop.shaper.by_class.empty()) {
        scheduler_ = with_class_shapers(std::move(scheduler_), hop);
    }
    if (hop.flow_queues) {
        flows_ = std::make_unique<Flows>(
            Flows{FlowTable(hop.flow_queues->buckets, classes, random.fork("buckets")),
                  LongestQueue(buffers_.size())});
        scheduler_ = with_flow_queues(std::move(scheduler_), *hop.flow_queues, classes);
    } else {
        queues_.resize(scheduler_ ? classes : 1);
    }
    if (hop.shaper.link) {
        scheduler_ = with_link_shaper(std::move(scheduler_), *hop.shaper.link, hop.overhead);
    }
    aqm_ = hop.aqm.make ? hop.aqm.make({hop, classes, static_cast<std::uint32_t>(queues_.size()), random})
                        : std::make_unique<Aqm>();
}

std::uint32_t Discipline::queue_of_flow(Time now, const LinkPacket& packet) {
    std::uint32_t queue = flows_->table.find(packet);
    if (queue == FlowTable::none) [[unlikely]] {
        queue = flows_->table.open(now, packet, queues_);
        flows_->longest.add(queue, packet.traffic_class & buffer_mask_);
        scheduler_->opened(queue, packet.traffic_class);
        aqm_->on_new_flow(queue);
        is_crowded_ = queues_.size() > 1000;
    }
    queues_[queue].last_arrival = now;
    return queue;
}

void Discipline::prefetch_for(const LinkPacket& sooner, const LinkPacket& later) const {
    if (const std::uint32_t queue = flows_->table.find(later); queue != FlowTable::none) {
        prefetch_object(queues_[queue]);
        flows_->longest.prefetch(queue);
    }
    if (const std::uint32_t queue = flows_->table.find(sooner); queue != FlowTable::none) {
        prefetch_object(queues_[queue].packets[queues_[queue].packets.size()]);
    }
}

void Discipline::prefetch_turns_after(std::uint32_t picked) const {
    prefetch_object(queues_[scheduler_->upcoming(picked, 4)]);
    const std::uint32_t soon = scheduler_->upcoming(picked, 2);
    prefetch_object(queues_[soon].packets[0]);
    prefetch_object(queues_[soon].packets[1]);
    aqm_->prefetch(soon);
}

LinkPacket Discipline::shed(const LinkPacket& arrival) {
    const std::uint32_t longest = flows_->longest.find(arrival.traffic_class & buffer_mask_, queues_);
    const LinkPacket first = queues_[longest].packets.front().packet;
    queues_[longest].packets.pop_front();
    count_out(longest, first, false);
    return first;
}

}  // namespace tracequeue
