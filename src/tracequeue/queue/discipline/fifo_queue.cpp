#include "tracequeue/queue/buffers.hpp"
#include "tracequeue/queue/discipline/parts.hpp"

namespace tracequeue {
namespace {

class FifoQueue final : public Discipline {
public:
    FifoQueue(std::shared_ptr<Buffers> buffers, std::uint32_t number, bool has_aqm)
        : Discipline({.ignores_idle_link = !has_aqm}), buffers_(std::move(buffers)), number_(number) {}

    [[gnu::flatten]] Action enqueue(Time now, LinkPacket& packet, Entry entry) override {
        return buffers_->enqueue(now, packet, entry, queue_, number_, false);
    }

    [[gnu::flatten]] Action dequeue(Time now, WaitingPacket& head) override {
        head = queue_.packets.front();
        queue_.packets.pop_front();
        buffers_->count_out(head.packet, queue_);
        return buffers_->judge(now, head, number_, queue_.bytes, queue_.bytes);
    }

    const LinkPacket* peek(Time /*now*/, Occupancy ahead) override {
        return ahead.packets < queue_.packets.size() ? &queue_.packets[ahead.packets].packet : nullptr;
    }

    std::optional<WaitingPacket> evict(std::uint32_t traffic_class) override {
        if (queue_.packets.empty() || !buffers_->is_overfull(traffic_class)) {
            return std::nullopt;
        }
        const WaitingPacket last = queue_.packets.back();
        queue_.packets.pop_back();
        buffers_->count_out(last.packet, queue_);
        return last;
    }

    void requeue(Time /*now*/, const WaitingPacket& head) override {
        queue_.packets.push_front(head);
        buffers_->count_in(head.packet, queue_);
    }

    void on_sent(Time now, const LinkPacket& packet) override { buffers_->on_sent(now, packet); }

private:
    std::shared_ptr<Buffers> buffers_;
    std::uint32_t number_;
    PacketQueue queue_;
};

}  // namespace

Disciplines fifo_queues(const PartContext& context) {
    const auto buffers = std::make_shared<Buffers>(context);
    Disciplines queues;
    for (std::uint32_t number = 0; number < context.queues; ++number) {
        queues.push_back(std::make_unique<FifoQueue>(buffers, number, context.hop.has_aqm()));
    }
    return queues;
}

}  // namespace tracequeue
