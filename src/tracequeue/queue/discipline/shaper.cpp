#include "tracequeue/queue/discipline/parts.hpp"
#include "tracequeue/queue/token_bucket.hpp"

namespace tracequeue {
namespace {

/// A packet takes its tokens only as it leaves, so a class that had to wait for the link sends no larger
/// burst afterwards.
class Shaper final : public Discipline {
public:
    Shaper(std::unique_ptr<Discipline> inner, const Bucket& bucket, LinkFraming framing)
        : Discipline({.is_work_conserving = false}),
          inner_(std::move(inner)),
          bucket_(bucket),
          framing_(framing),
          has_burst_(bucket.burst > 0),
          counts_drops_(bucket.counts_drops) {}

    [[gnu::flatten]] Action enqueue(Time now, LinkPacket& packet, Entry entry) override {
        if (entry == Entry::may_bypass) {
            bucket_.fill_until(now);
            entry = !awaits_tokens_ && bucket_.releases(framing_.bytes_of(packet.size)) ? entry
                                                                                        : Entry::must_wait;
        }
        const Action action = inner_->enqueue(now, packet, entry);
        bucket_.take(action.kind == Action::bypass ? framing_.bytes_of(packet.size) : 0);
        return action;
    }

    [[gnu::flatten]] Time ready_at(Time now) override {
        awaits_tokens_ = false;
        if (const Time ready = inner_->ready_at(now); ready > now) {
            return ready;
        }
        const std::uint32_t size = has_burst_ ? framing_.bytes_of(inner_->peek(now, {})->size) : 1;
        bucket_.fill_until(now);
        awaits_tokens_ = !bucket_.releases(size);
        return awaits_tokens_ ? bucket_.releases_at(size) : now;
    }

    [[gnu::flatten]] Action dequeue(Time now, WaitingPacket& head) override {
        const Action action = inner_->dequeue(now, head);
        bucket_.fill_until(now);
        bucket_.take(action.kind == Action::drop && !counts_drops_ ? 0 : framing_.bytes_of(head.packet.size));
        return action;
    }

    const LinkPacket* peek(Time now, Occupancy ahead) override {
        const LinkPacket* packet = inner_->peek(now, ahead);
        bucket_.fill_until(now);
        return packet == nullptr || ahead.packets == 0 ||
                       bucket_.holds(ahead.bytes + framing_.bytes_of(packet->size))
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
    LinkFraming framing_;
    bool has_burst_;
    bool counts_drops_;
    bool awaits_tokens_ = false;  ///< A packet has been chosen, which a smaller one must not overtake.
};

}  // namespace

std::unique_ptr<Discipline> shaped(std::unique_ptr<Discipline> inner, const Bucket& bucket,
                                   LinkFraming framing) {
    return std::make_unique<Shaper>(std::move(inner), bucket, framing);
}

}  // namespace tracequeue
