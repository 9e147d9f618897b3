#include "tracequeue/queue/batch_link.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace tracequeue {
namespace {

constexpr std::int64_t last_tick = std::int64_t{1} << 62U;
constexpr std::int64_t last_arrival_tick = last_tick / 4;
constexpr std::size_t look_ahead = 4;

}  // namespace

bool BatchLink::suits(const Hop& hop, std::uint32_t classes) {
    constexpr std::uint32_t most_queues = 8;
    return hop.is_fifo() || classes <= most_queues;
}

BatchLink::BatchLink(const Hop& hop, std::uint32_t classes, std::span<const std::uint32_t> class_of_stream,
                     Random random, Sink& sink)
    : rates_(Capacity(hop.rate).rates()),
      overhead_(hop.framing.overhead * rates_.per_byte),
      sink_(sink),
      rooms_(hop.shares_buffer() ? 1 : classes),
      queues_(hop.is_fifo() ? 1 : classes) {
    for (std::uint32_t i = 0; i < queues_.size(); ++i) {
        const QueueSize limit = hop.buffer_of(i);
        Queue& queue = queues_[i];
        queue.index = i;
        queue.packets.resize(look_ahead);
        queue.head = queue.tail = queue.unseen = queue.packets.data();
        queue.room = &rooms_[hop.shares_buffer() ? 0 : i];
        *queue.room = static_cast<std::int64_t>(std::min<std::uint64_t>(limit.amount, last_tick));
        queue.room_per_byte = limit.unit == QueueSize::Unit::bytes ? 1 : 0;
        queue.room_per_packet = limit.unit == QueueSize::Unit::packets ? 1 : 0;
    }
    for (const std::uint32_t traffic_class : class_of_stream) {
        streams_.push_back({&queues_[queue_of(hop, traffic_class)], streams_.size()});
    }
    if (hop.has_aqm()) {
        aqm_ = hop.aqm.make({hop, classes, static_cast<std::uint32_t>(queues_.size()), random});
    }
}

void BatchLink::offer(Arrivals arrivals) {
    // Each queue keeps places for a whole part, and all of them should stay in the cache.
    constexpr std::size_t most = 2048;
    const auto fits = [&](Arrivals part) {
        return ticks_at(part[part.size() - 1].time) <= last_arrival_tick;
    };
    for (std::size_t first = 0; first < arrivals.size();) {
        Arrivals part = arrivals.part(first, most);
        if (!fits(part)) {
            move_origin(part[0].time);
        }
        while (!fits(part)) {
            part = part.part(0, part.size() / 2);
        }
        offer_part(part);
        first += part.size();
    }
}

/// Catches up, and counts ticks from `now` on.
void BatchLink::move_origin(Time now) {
    const auto shift = static_cast<Ticks>(std::min<Int128>(ticks_at(now), drained_at_));
    serve(shift);
    for (Queue& queue : queues_) {
        for (Waiting& packet : std::span(queue.head, queue.tail)) {
            if ((packet.arrived -= shift) < -last_tick / 2) {
                throw OutOfTicks();
            }
        }
    }
    free_at_ = std::max<Ticks>(0, free_at_ - shift);
    drained_at_ = std::max<Ticks>(0, drained_at_ - shift);
    origin_ = now;
}

void BatchLink::offer_part(Arrivals arrivals) {
    make_places_for(arrivals);
    Stream* const streams = streams_.data();
    const std::int64_t per_ns = rates_.per_ns;
    const Time origin = origin_;
    Admission* admission = admissions_.data();
    std::uint64_t order = order_;
    for (const Arrival arrival : arrivals) {
        Queue& queue = *streams[arrival.stream].queue;
        const std::uint64_t tag = streams[arrival.stream].last_tag += tag_step;
        const Ticks now = (arrival.time - origin).count() * per_ns;
        if ((*queue.room -= queue.room_for(1, arrival.size)) < 0) [[unlikely]] {
            admissions_end_ = admission;
            if (!finds_room(queue, now, arrival.size, tag)) {
                continue;
            }
        }
        Waiting* const last = queue.tail++;
        last[1].bytes_before = last->bytes_before + arrival.size;
        last->arrived = now;
        last->order = ++order;
        last->tag = tag;
        *admission++ = {now, arrival.size};
    }
    order_ = order;
    admissions_end_ = admission;
    serve(static_cast<Ticks>(ticks_at(arrivals[arrivals.size() - 1].time)));
    report_arrivals(last_tick);
}

void BatchLink::advance(Time now) {
    move_origin(now);
    report_all();
}

void BatchLink::drain() {
    serve(drained_at_);
    report_all();
}

void BatchLink::make_places_for(Arrivals arrivals) {
    const Int128 largest_work = (Int128{rates_.per_byte} << arrivals.code().stream_shift()) + overhead_;
    if (std::max(drained_at_, last_arrival_tick) + largest_work * arrivals.size() >= last_tick) {
        throw OutOfTicks();
    }
    admissions_.resize(std::max(admissions_.size(), arrivals.size() + 1));
    unreported_ = admissions_.data();

    const std::size_t more = arrivals.size() + look_ahead;
    for (Queue& queue : queues_) {
        if (static_cast<std::size_t>(queue.tail - queue.packets.data()) + more <= queue.packets.size()) {
            continue;
        }
        const auto waiting = static_cast<std::size_t>(queue.tail - queue.head);
        const std::ptrdiff_t seen = std::max(queue.unseen, queue.head) - queue.head;
        std::shift_left(queue.packets.data(), queue.tail + 1, queue.head - queue.packets.data());
        // With places to spare, a long queue is moved seldom.
        queue.packets.resize(std::max(queue.packets.size(), waiting + waiting / 2 + more));
        queue.head = queue.packets.data();
        queue.unseen = queue.head + seen;
        queue.tail = queue.head + waiting;
    }
}

/// For an arrival that has overdrawn its buffer. One that finds the link idle needs no room.
[[gnu::noinline]] bool BatchLink::finds_room(const Queue& queue, Ticks now, std::uint32_t size,
                                             std::uint64_t tag) {
    serve(now);
    if (*queue.room >= 0 || free_at_ <= now) {
        return true;
    }
    *queue.room += queue.room_for(1, size);
    sink_.dropped(tag, DropReason::overflow);
    return false;
}

/// Sends or drops every packet whose turn comes up to and at `now`.
void BatchLink::serve(Ticks now) {
    if (free_at_ <= now) {
        aqm_ ? serve_runs<true>(now) : serve_runs<false>(now);
    }
}

template <bool HasAqm>
[[gnu::noinline]] void BatchLink::serve_runs(Ticks now) {
    // Packets that never arrive end each queue, so that no loop needs to watch for its end.
    for (Queue& queue : queues_) {
        for (std::size_t i = 0; i < (HasAqm ? look_ahead : 1); ++i) {
            queue.tail[i].arrived = last_tick;
        }
        queue.tail->order = std::numeric_limits<std::uint64_t>::max();
    }
    Queue* const first = queues_.data();
    Queue* const end = first + queues_.size();
    while (free_at_ <= now) {
        // The first class that has a packet waiting, or else that of the next arrival.
        Queue* next = first;
        for (Queue* queue = first + 1; queue != end && next->head->arrived >= free_at_; ++queue) {
            next = queue->head->arrived < free_at_ || queue->head->order < next->head->order ? queue : next;
        }
        if (next->head->arrived > now) {
            return;
        }
        Ticks higher = now + 1;
        for (const Queue* queue = first; queue != next; ++queue) {
            higher = std::min(higher, queue->head->arrived);
        }
        Ticks lower = last_tick;
        for (const Queue* queue = next + 1; queue != end; ++queue) {
            lower = std::min(lower, queue->head->arrived);
        }
        serve_run<HasAqm>(*next, higher, lower);
    }
}

/// Serves one packet, and those after it that begin before `end` and leave no gap for the lower classes,
/// whose next packet arrives at `lower`.
template <bool HasAqm>
[[gnu::always_inline]] inline void BatchLink::serve_run(Queue& queue, Ticks end, Ticks lower) {
    const TickRates rates = rates_;
    HopDelayBatch& sent = *queue.sent;
    std::size_t count = sent.count;
    Waiting* packet = queue.head;
    Ticks free_at = free_at_;
    Ticks arrived = packet->arrived;
    Ticks begins = std::max(free_at, arrived);
    do {
        const Congestion signal = HasAqm ? ask_aqm(queue, packet, begins) : Congestion();
        if (signal && arrived < begins) [[unlikely]] {
            drop_head(packet, signal.reason(), begins);
        } else {
            const std::uint32_t size = size_of(packet);
            free_at = begins + overhead_ + size * rates.per_byte;
            sent.waits_ns[count] = rates.to_ns(begins - arrived);
            sent.sojourns_ns[count] = rates.to_ns(free_at - arrived);
            sent.streams[count] = static_cast<std::int64_t>(packet->tag);
            sent.sizes[count] = size;
            ++count;
        }
        arrived = (++packet)->arrived;
        begins = std::max(free_at, arrived);
    } while (begins < end && arrived < std::max(free_at, lower) && count != HopDelayBatch::capacity);
    *queue.room += queue.room_for(static_cast<std::uint64_t>(packet - queue.head),
                                  packet->bytes_before - queue.head->bytes_before);
    queue.head = packet;
    free_at_ = free_at;
    if ((sent.count = count) == HopDelayBatch::capacity) {
        report_sent(queue);
    }
}

[[gnu::always_inline]] inline Congestion BatchLink::ask_aqm(Queue& queue, Waiting* packet, Ticks now) {
    Waiting* unseen = std::max(queue.unseen, packet + 1);
    // A few at a time, since a loop over single packets would end where the processor does not expect it.
    static_assert(look_ahead == 4);
    while (unseen[3].arrived < now) {
        unseen += 4;
    }
    unseen += unseen[1].arrived < now ? 2 : 0;
    unseen += unseen[0].arrived < now ? 1 : 0;
    queue.unseen = unseen;
    const std::uint64_t bytes = unseen->bytes_before - packet[1].bytes_before;
    return aqm_->on_dequeue({origin_ + rates_.ceil(now), queue.index, size_of(packet),
                             rates_.ceil(now - packet->arrived), bytes, bytes});
}

[[gnu::noinline]] void BatchLink::drop_head(const Waiting* packet, DropReason reason, Ticks now) {
    report_arrivals(now);
    jumps_->waits_ns[jumps_->count] = rates_.to_ns(drained_at_ - now);
    drained_at_ -= overhead_ + size_of(packet) * rates_.per_byte;
    jumps_->sojourns_ns[jumps_->count] = rates_.to_ns(drained_at_ - now);
    if (++jumps_->count == HopDelayBatch::capacity) {
        report_jumps();
    }
    sink_.dropped(packet->tag, reason);
}

/// The backlog that a packet finds is known only once all drops before it are.
void BatchLink::report_arrivals(Ticks before) {
    if (unreported_ == admissions_end_) {
        return;
    }
    const TickRates rates = rates_;
    const Ticks overhead = overhead_;
    HopDelayBatch& jumps = *jumps_;
    const Admission* next = unreported_;
    admissions_end_->at = last_tick;  // Ends the loop.
    Ticks drained_at = drained_at_;
    std::size_t count = jumps.count;
    for (; next->at < before; ++next) {
        const Ticks at = next->at;
        const Ticks begins = std::max(drained_at, at);
        drained_at = begins + overhead + next->size * rates.per_byte;
        jumps.waits_ns[count] = rates.to_ns(begins - at);
        jumps.sojourns_ns[count] = rates.to_ns(drained_at - at);
        if (++count == HopDelayBatch::capacity) [[unlikely]] {
            jumps.count = std::exchange(count, 0);
            report_jumps();
        }
    }
    jumps.count = count;
    unreported_ = next;
    drained_at_ = drained_at;
}

void BatchLink::report_sent(Queue& queue) {
    sink_.sent(*queue.sent);
    queue.sent->count = 0;
}

void BatchLink::report_jumps() {
    sink_.backlog_jumped(*jumps_);
    jumps_->count = 0;
}

void BatchLink::report_all() {
    for (Queue& queue : queues_) {
        report_sent(queue);
    }
    report_jumps();
}

}  // namespace tracequeue
