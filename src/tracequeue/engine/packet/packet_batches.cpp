#include "tracequeue/engine/packet/packet_batches.hpp"

#include <numeric>

#include "tracequeue/queue/batch_link.hpp"
#include "tracequeue/result/record_buffers.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {
namespace {

constexpr std::string_view batch_link_features =
    "buffer delay source.* trace copies link.overhead class-buffers scheduler.priority aqm.codel";

/// Drops overtake the packets that still wait, so a loss burst shows as a gap in a stream's tags.
class BatchRecorder final : public BatchLink::Sink {
public:
    BatchRecorder(const Scenario& scenario, const Merge& merge)
        : replication_(empty_replication_of(scenario)),
          flows_(replication_.flows.begin(), replication_.flows.end()),
          flow_of_stream_(merge.feed_of_stream()),
          streams_(flow_of_stream_.size()),
          first_measured_(flow_of_stream_.size(), ~std::uint64_t{0}) {
        const auto queue_of = [&](const Flow& flow) {
            return BatchLink::queue_of(scenario.hops.front(), flow.traffic_class);
        };
        std::vector<std::size_t> flows_in_queue(scenario.classes());
        for (const Flow& flow : scenario.flows) {
            ++flows_in_queue[queue_of(flow)];
        }
        for (const Flow& flow : scenario.flows) {
            is_alone_.push_back(flows_in_queue[queue_of(flow)] == 1);
        }
    }

    void start_measuring(const BatchLink& link) {
        for (std::uint32_t stream = 0; stream < streams_.size(); ++stream) {
            first_measured_[stream] = streams_[stream].next_tag = tag_after_all(link, stream);
        }
        backlog_ = &replication_.hops.front().backlog;
        backlog_->jump(0, link.backlog_ns());
    }

    void stop_measuring(const BatchLink& link) {
        std::exchange(backlog_, nullptr)->jump(link.backlog_ns(), 0);
    }

    /// Every packet must have been delivered or dropped.
    Replication finish(const BatchLink& link) && {
        for (std::uint32_t stream = 0; stream < streams_.size(); ++stream) {
            end_loss_burst(tag_after_all(link, stream));
            replication_.events += 2 * link.offered(stream);
        }
        std::ranges::for_each(flows_, &DeliveryBuffer::flush);
        return std::move(replication_);
    }

    void sent(const HopDelayBatch& delays) override {
        const auto tag_at = [&](std::size_t i) { return static_cast<std::uint64_t>(delays.streams[i]); };
        // A queue's packets of the warm-up come first.
        const bool is_whole = delays.count == HopDelayBatch::capacity && is_measured(tag_at(0));
        if (is_whole && is_alone_[flow_of_stream_[stream_of(tag_at(0))]]) {
            alignas(64) std::array<double, HopDelayBatch::capacity> earlier_ns;
#pragma GCC unroll 4
            for (std::size_t i = 0; i < HopDelayBatch::capacity; ++i) {
                earlier_ns[i] = follow(tag_at(i), delays.sojourns_ns[i]);
            }
            FlowRecord& flow = flow_of(tag_at(0)).record();
            flow.delivered_bytes += std::reduce(delays.sizes.begin(), delays.sizes.end(), std::uint64_t{0});
            count_deliveries(delays.waits_ns, delays.sojourns_ns.data(), earlier_ns.data(), flow);
            return;
        }
        for (std::size_t i = 0; i < delays.count; ++i) {
            if (is_whole || is_measured(tag_at(i))) {
                StreamMemory earlier{follow(tag_at(i), delays.sojourns_ns[i])};
                flow_of(tag_at(i)).deliver(earlier, delays.sizes[i], delays.waits_ns[i],
                                           delays.sojourns_ns[i]);
            }
        }
    }

    void dropped(std::uint64_t tag, DropReason reason) override {
        if (is_measured(tag)) {
            ++flow_of(tag).record().drops[reason];
        }
    }

    void backlog_jumped(const HopDelayBatch& jumps) override {
        if (backlog_ != nullptr) {
            count_jumps({jumps.waits_ns.data(), jumps.count}, jumps.sojourns_ns.data(), *backlog_);
        }
    }

private:
    struct Stream {
        double last_sojourn_ns = -1;
        std::uint64_t next_tag = 0;
    };

    static std::uint64_t tag_after_all(const BatchLink& link, std::uint32_t stream) {
        return (link.offered(stream) + 1) * BatchLink::tag_step + stream;
    }

    static std::size_t stream_of(std::uint64_t tag) {
        static_assert(Merge::most_streams <= BatchLink::tag_step);
        return tag % BatchLink::tag_step;
    }

    DeliveryBuffer& flow_of(std::uint64_t tag) {
        return flows_[flow_of_stream_[stream_of(tag)]];
    }
    [[nodiscard]] bool is_measured(std::uint64_t tag) const {
        return tag >= first_measured_[stream_of(tag)];
    }

    /// Takes a delivery as its stream's last, and returns the sojourn of the one before.
    double follow(std::uint64_t tag, double sojourn_ns) {
        Stream& stream = streams_[stream_of(tag)];
        if (tag != stream.next_tag) [[unlikely]] {
            end_loss_burst(tag);
        }
        stream.next_tag = tag + BatchLink::tag_step;
        return std::exchange(stream.last_sojourn_ns, sojourn_ns);
    }

    [[gnu::noinline]] void end_loss_burst(std::uint64_t tag) {
        if (const std::uint64_t lost = (tag - streams_[stream_of(tag)].next_tag) / BatchLink::tag_step) {
            flow_of(tag).record().loss_bursts.add(static_cast<double>(lost));
        }
    }

    Replication replication_;
    std::vector<DeliveryBuffer> flows_;
    std::vector<bool> is_alone_;  ///< For each flow, whether it has its queue to itself.
    const std::vector<std::uint32_t>& flow_of_stream_;
    std::vector<Stream> streams_;
    std::vector<std::uint64_t> first_measured_;  ///< For each stream, its first tag after the warm-up.
    BacklogRecord* backlog_ = nullptr;           ///< Null outside the measured time.
};

}  // namespace

std::optional<Replication> run_batch_link(const Scenario& scenario, std::uint32_t replication,
                                          RunProgress& run_progress) try {
    const Hop& hop = scenario.hops.front();
    if (unsupported_feature(scenario, batch_link_features) || !BatchLink::suits(hop, scenario.classes())) {
        return std::nullopt;
    }
    Merge merge(scenario.feeds(scenario.flows, replication));
    std::vector<std::uint32_t> class_of_stream;
    for (const std::uint32_t flow : merge.feed_of_stream()) {
        class_of_stream.push_back(scenario.flows[flow].traffic_class);
    }
    BatchRecorder recorder(scenario, merge);
    BatchLink link(hop, scenario.classes(), class_of_stream,
                   scenario.random_for(replication).fork("hop").fork(hop.name), recorder);
    const auto run_until = [&](Time end) {
        while (const auto arrivals = merge.next_before(end)) {
            link.offer(*arrivals);
            run_progress.reach(merge.reached());
        }
        link.advance(end);
    };
    run_until(scenario.warmup);
    recorder.start_measuring(link);
    run_until(scenario.duration);
    recorder.stop_measuring(link);
    link.drain();
    return std::move(recorder).finish(link);
} catch (const BatchLink::OutOfTicks&) {
    return std::nullopt;
}

}  // namespace tracequeue
