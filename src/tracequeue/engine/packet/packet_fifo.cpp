#include "tracequeue/engine/packet/packet_fifo.hpp"

#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/recycler.hpp"
#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/result/batch_counting.hpp"
#include "tracequeue/result/record_buffers.hpp"

namespace tracequeue {
namespace {

/// Some thousands of packets that have been queued, and are yet to be recorded.
struct QueuedPackets {
    struct Batch {
        HopDelayBatch delays;  ///< A dropped packet's wait is negative.
        bool is_from_lindley;
    };

    std::array<Batch, 16> batches;
    std::size_t count = 0;
};

/// Offers the merge's packets to the link, up to the end of the run.
class FifoFeeder {
public:
    FifoFeeder(Merge& merge, FifoLink& link, Time end) : merge_(merge), link_(link), end_(end) {}

    /// Returns how many packets it queued, which is 0 at the end.
    std::size_t queue_next(QueuedPackets& queued) {
        std::size_t packets = 0;
        for (queued.count = 0; queued.count < queued.batches.size() && has_more(); ++queued.count) {
            auto& [delays, is_from_lindley] = queued.batches[queued.count];
            is_from_lindley = singly_left_ == 0 && offer_together(delays);
            if (!is_from_lindley) {
                offer_singly(delays);
            }
            rest_ = rest_.part(delays.count, rest_.size());
            packets += delays.count;
        }
        return packets;
    }

private:
    bool has_more() {
        while (rest_.size() == 0) {
            const auto arrivals = merge_.next_before(end_);
            if (!arrivals) {
                return false;
            }
            rest_ = *arrivals;
        }
        return true;
    }

    /// Where the buffer is often near full, most of a try is wasted, so tries become ever rarer.
    bool offer_together(HopDelayBatch& delays) {
        constexpr std::size_t longest_pause = 16 * HopDelayBatch::capacity;
        const std::size_t wanted = std::min(rest_.size(), HopDelayBatch::capacity);
        const std::size_t count = link_.offer_without_loss(rest_, delays);
        if (count + batch_step > wanted) {
            singly_left_ = wanted - count;
            pause_ = count > 0 ? shortest_pause : pause_;
        } else {
            singly_left_ = pause_;
            pause_ = std::min(count < wanted / 4 ? 2 * pause_ : pause_, longest_pause);
        }
        return count > 0;
    }

    [[gnu::flatten]] void offer_singly(HopDelayBatch& delays) {
        const Arrivals arrivals = rest_.part(0, std::min(singly_left_, HopDelayBatch::capacity));
        for (std::size_t i = 0; i < arrivals.size(); ++i) {
            const auto [time, size, stream] = arrivals[i];
            const auto delay = link_.offer(time, size).value_or(FifoLink::HopDelay{-1, -1});
            delays.waits_ns[i] = delay.wait_ns;
            delays.sojourns_ns[i] = delay.sojourn_ns;
            delays.streams[i] = stream;
            delays.sizes[i] = size;
        }
        delays.count = arrivals.size();
        singly_left_ -= arrivals.size();
    }

    static constexpr std::size_t shortest_pause = 32;

    Merge& merge_;
    FifoLink& link_;
    Time end_;
    Arrivals rest_{{}, {1, 1}, {}};
    std::size_t singly_left_ = 0;  ///< So many packets are offered one by one before the next try.
    std::size_t pause_ = shortest_pause;
};

class FifoRecorder {
public:
    FifoRecorder(const Merge& merge, Replication& replication)
        : backlog_(replication.hops.front().backlog),
          flows_(replication.flows.begin(), replication.flows.end()),
          streams_(merge.feed_of_stream().size()) {
        for (const std::uint32_t flow : merge.feed_of_stream()) {
            flow_of_stream_.push_back(&flows_[flow]);
        }
    }

    void record(const QueuedPackets& queued) {
        for (const auto& [delays, is_from_lindley] : std::span(queued.batches).first(queued.count)) {
            if (is_from_lindley && flows_.size() == 1) {
                record_together(delays);
            } else {
                record_each(delays);
            }
        }
    }

    /// In a FIFO queue each packet's wait and sojourn are the two ends of the backlog's jump.
    void finish() {
        for (DeliveryBuffer& flow : flows_) {
            flow.flush();
            backlog_.before.merge(flow.record().wait);
            backlog_.after.merge(flow.record().sojourn);
        }
    }

private:
    /// Where all are deliveries of one flow, the batch needs no buffer.
    void record_together(const HopDelayBatch& delays) {
        static_assert(HopDelayBatch::capacity <= largest_batch_counted);
        const std::span waits_ns(delays.waits_ns.data(), delays.count);
        StreamMemory* const streams = streams_.data();
        alignas(64) std::array<double, HopDelayBatch::capacity> earlier_ns;
#pragma GCC unroll 8
        for (std::size_t i = 0; i < waits_ns.size(); ++i) {
            earlier_ns[i] =
                std::exchange(streams[delays.streams[i]], {delays.sojourns_ns[i], 0}).last_sojourn_ns;
        }
        FlowRecord& flow = flows_.front().record();
        flow.delivered_bytes += delays.bytes;
        count_deliveries(waits_ns, delays.sojourns_ns.data(), earlier_ns.data(), flow);
        backlog_.twice_area += sum_of_square_differences(waits_ns, delays.sojourns_ns.data());
    }

    [[gnu::flatten]] void record_each(const HopDelayBatch& delays) {
        DeliveryBuffer* const* const flows = flow_of_stream_.data();
        StreamMemory* const streams = streams_.data();
        const std::size_t count = delays.count;
        for (std::size_t i = 0; i < count; ++i) {
            const std::int64_t stream = delays.streams[i];
            if (const double wait_ns = delays.waits_ns[i]; wait_ns >= 0) [[likely]] {
                flows[stream]->deliver(streams[stream], delays.sizes[i], wait_ns, delays.sojourns_ns[i]);
            } else {
                flows[stream]->record().drop(streams[stream]);
            }
        }
        // A drop's wait and sojourn are equal, and so it adds nothing.
        backlog_.twice_area +=
            sum_of_square_differences({delays.waits_ns.data(), count}, delays.sojourns_ns.data());
    }

    BacklogRecord& backlog_;
    std::vector<DeliveryBuffer> flows_;
    std::vector<StreamMemory> streams_;
    std::vector<DeliveryBuffer*> flow_of_stream_;
};

}  // namespace

Replication run_fifo(const Scenario& scenario, std::uint32_t index, RunProgress& run_progress) {
    const Hop& hop = scenario.hops.front();
    Merge merge(scenario.feeds(scenario.flows, index));
    FifoLink link(hop.rate, hop.buffer);
    Replication replication{std::vector<FlowRecord>(scenario.flows.size()), std::vector<HopRecord>(1)};
    BacklogRecord& backlog = replication.hops.front().backlog;

    while (const auto arrivals = merge.next_before(scenario.warmup)) {
        for (const Arrival arrival : *arrivals) {
            link.offer(arrival.time, arrival.size);
        }
        replication.events += 2 * arrivals->size();
    }
    backlog.jump(0, link.backlog_ns(scenario.warmup));
    FifoFeeder feeder(merge, link, scenario.duration);
    FifoRecorder recorder(merge, replication);
    // An idle thread records some packets while this one queues the next.
    Recycler<QueuedPackets> recycler;
    parallel_then_in_order([&]() -> OrderedJob {
        QueuedPackets& queued = recycler.take();
        const std::size_t packets = feeder.queue_next(queued);
        replication.events += 2 * packets;
        run_progress.reach(merge.reached());
        if (packets == 0) {
            return {};
        }
        return [&] {
            return [&] {
                recorder.record(queued);
                recycler.give_back(queued);
            };
        };
    });
    backlog.jump(link.backlog_ns(scenario.duration), 0);
    recorder.finish();
    return replication;
}

}  // namespace tracequeue
