#include "tracequeue/queue/discipline/parts.hpp"
#include "tracequeue/queue/token_bucket.hpp"

namespace tracequeue {
namespace {

/// A packet takes its tokens only as it leaves, so a class that had to wait for the link sends no larger
/// burst afterwards.
class Shaper final : public Discipline {
public:
    Shaper(std::unique_ptr<Discipline> inner, const Bucket& bucket, std::uint32_t overhead)
        : Discipline({.is_work_conserving = false}),
          inner_(std::move(inner)),
          bucket_(bucket),
          overhead_(overhead) {}

    Action enqueue(Time now, LinkPacket& packet, Entry entry) override {
        if (entry == Entry::may_bypass) {
            bucket_.fill_until(now);
            entry = !awaits_tokens_ && bucket_.releases(packet.size + overhead_) ? entry : Entry::must_wait;
        }
        const Action action = inner_->enqueue(now, packet, entry);
        bucket_.take(action.kind == Action::bypass ? packet.size + overhead_ : 0);
        return action;
    }

    Time ready_at(Time now) override {
        awaits_tokens_ = false;
        if (const Time ready = inner_->ready_at(now); ready > now) {
            return ready;
        }
        const std::uint32_t size = inner_->peek(now, {})->size + overhead_;
        bucket_.fill_until(now);
        awaits_tokens_ = !bucket_.releases(size);
        return awaits_tokens_ ? bucket_.releases_at(size) : now;
    }

    Action dequeue(Time now, WaitingPacket& head) override {
        const Action action = inner_->dequeue(now, head);
        bucket_.fill_until(now);
        bucket_.take(action.kind == Action::drop ? 0 : head.packet.size + overhead_);
        return action;
    }

    const LinkPacket* peek(Time now, Occupancy ahead) override {
        const LinkPacket* packet = inner_->peek(now, ahead);
        bucket_.fill_until(now);
        return packet == nullptr || ahead.packets == 0 ||
                       bucket_.holds(ahead.bytes + packet->size + overhead_)
                   ? packet
                   : nullptr;
    }

    std::optional<WaitingPacket> evict(std::uint32_t traffic_class) override {
        return inner_->evict(traffic_class);
    }

    void on_sent(Time now, const LinkPacket& packet) override { inner_->on_sent(now, packet); }

private:
    std::unique_ptr<Discipline> inner_;
    TokenBucket bucket_;
    std::uint32_t overhead_;
    bool awaits_tokens_ = false;  ///< A packet has been chosen, which a smaller one must not overtake.
};

}  // namespace

std::unique_ptr<Discipline> shaped(std::unique_ptr<Discipline> inner, const Bucket& bucket,
                                   std::uint32_t overhead) {
    return std::make_unique<Shaper>(std::move(inner), bucket, overhead);
}

}  // namespace tracequeue
