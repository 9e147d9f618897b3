#include "tracequeue/queue/discipline/parts.hpp"

namespace tracequeue {
namespace {

class Leaf final : public Discipline {
public:
    Leaf(std::unique_ptr<Discipline> inner, Filters filters, std::uint32_t first_class)
        : Discipline(inner->traits & QueueTraits{.ignores_idle_link = filters.empty()}),
          inner_(std::move(inner)),
          filters_(std::move(filters)),
          first_class_(first_class) {}

    Action enqueue(Time now, LinkPacket& packet, Entry entry) override {
        packet.traffic_class -= first_class_;
        const std::optional<DropReason> drop = first_to_drop(filters_, now, packet);
        const Action action = drop ? Action{Action::drop, *drop} : inner_->enqueue(now, packet, entry);
        packet.traffic_class += first_class_;
        return action;
    }

    Time ready_at(Time now) override { return inner_->ready_at(now); }

    Action dequeue(Time now, WaitingPacket& head) override {
        // It may have been ready for long, and a scheduler inside it must choose by what waits now.
        inner_->ready_at(now);
        const Action action = inner_->dequeue(now, head);
        head.packet.traffic_class += first_class_;
        return action;
    }

    const LinkPacket* peek(Time now, Occupancy ahead) override {
        const LinkPacket* packet = inner_->peek(now, ahead);
        if (packet == nullptr) {
            return nullptr;
        }
        peeked_ = *packet;
        peeked_.traffic_class += first_class_;
        return &peeked_;
    }

    std::optional<WaitingPacket> evict(std::uint32_t traffic_class) override {
        std::optional<WaitingPacket> victim = inner_->evict(traffic_class - first_class_);
        if (victim) {
            victim->packet.traffic_class += first_class_;
        }
        return victim;
    }

    void on_sent(Time now, const LinkPacket& packet) override {
        LinkPacket own = packet;
        own.traffic_class -= first_class_;
        inner_->on_sent(now, own);
    }

private:
    std::unique_ptr<Discipline> inner_;
    Filters filters_;
    std::uint32_t first_class_;
    LinkPacket peeked_{};
};

}  // namespace

std::unique_ptr<Discipline> as_leaf(std::unique_ptr<Discipline> inner, Filters filters,
                                    std::uint32_t first_class) {
    return std::make_unique<Leaf>(std::move(inner), std::move(filters), first_class);
}

}  // namespace tracequeue
