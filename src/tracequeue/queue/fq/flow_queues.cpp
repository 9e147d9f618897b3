#include "tracequeue/queue/fq/flow_queues.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/buffers.hpp"
#include "tracequeue/queue/fq/flow_table.hpp"
#include "tracequeue/queue/fq/longest_queue.hpp"

namespace tracequeue {
namespace {

struct FlowQueueSettings {
    std::uint32_t quantum = 1514;
    std::uint32_t buckets = 0;
    std::uint32_t drop_batch = 1;
    std::uint64_t memory_limit = UINT64_MAX;  ///< Of each buffer.
};

/// The flows of all of a hop's classes, since a full buffer drops from the longest of any class.
struct HopFlows {
    struct Turn {
        std::int64_t deficit = 0;
        bool is_listed = false;
    };

    HopFlows(const PartContext& context, std::uint32_t buckets)
        : buffers({context.hop, context.classes, 0, context.random}),
          table(buckets, context.classes, context.random.fork("buckets")),
          longest(buffers.count()),
          memory(buffers.count()) {}

    Buffers buffers;
    FlowTable table;
    LongestQueue longest;
    std::vector<std::uint64_t> memory;  ///< By buffer.
    std::vector<PacketQueue> queues;
    std::vector<Turn> turns;
};

/// RFC 8290: deficit round robin among flows, in which a flow that has just become active goes first for one
/// quantum. With the AQM codel it is FQ-CoDel.
class FlowQueues final : public Discipline {
public:
    FlowQueues(std::shared_ptr<HopFlows> flows, const FlowQueueSettings& settings, LinkFraming framing)
        : Discipline({}), flows_(std::move(flows)), settings_(settings), framing_(framing) {}

    [[gnu::flatten]] Action enqueue(Time now, LinkPacket& packet, Entry entry) override {
        const std::uint32_t flow = classify(now, packet);
        PacketQueue& queue = flows_->queues[flow];
        const Action action = flows_->buffers.enqueue(now, packet, entry, queue, flow, true);
        if (action.kind == Action::bypass) {
            end_all_turns();
            activate(flow).deficit -= framing_.bytes_of(packet.size);
        } else if (action.kind != Action::drop) {
            activate(flow);
            const std::uint32_t buffer = flows_->buffers.number_of(packet.traffic_class);
            flows_->longest.grew(flow, buffer, queue);
            if ((flows_->memory[buffer] += memory_for(packet.size)) > settings_.memory_limit) [[unlikely]] {
                return {Action::keep_and_evict};
            }
        }
        return action;
    }

    /// Section 4.1: the first packet of the longest flow. A batch goes on until half of that flow is gone.
    std::optional<WaitingPacket> evict(std::uint32_t traffic_class) override {
        const std::uint32_t buffer = flows_->buffers.number_of(traffic_class);
        if (batch_.packets > 0 && flows_->queues[batch_.flow].bytes > batch_.down_to &&
            flows_->queues[batch_.flow].packets.size() > 1) {
            --batch_.packets;
            return pop(batch_.flow);
        }
        batch_.packets = 0;
        const bool lacks_memory = flows_->memory[buffer] > settings_.memory_limit &&
                                  flows_->buffers.used_by({.traffic_class = traffic_class}).packets > 1;
        if (!flows_->buffers.is_overfull(traffic_class) && !lacks_memory) {
            return std::nullopt;
        }
        const std::uint32_t flow = flows_->longest.find(buffer, flows_->queues);
        batch_ = {flow, settings_.drop_batch - 1, flows_->queues[flow].bytes / 2};
        return pop(flow);
    }

    [[gnu::flatten]] Action dequeue(Time now, WaitingPacket& head) override {
        const std::uint32_t flow = next_flow();
        // Thousands of queues do not fit into the cache, so those whose turn comes soon are fetched.
        if (old_flows_.size() > 100) {
            __builtin_prefetch(&flows_->queues[old_flows_[6]]);
            __builtin_prefetch(&flows_->queues[old_flows_[6]].bytes);
            __builtin_prefetch(&flows_->turns[old_flows_[6]]);
            __builtin_prefetch(&flows_->queues[old_flows_[3]].packets[0]);
        }
        head = pop(flow);
        const Action action = flows_->buffers.judge(now, head, flow, flows_->queues[flow].bytes,
                                                    flows_->buffers.used_by(head.packet).bytes);
        flows_->turns[flow].deficit -= action.kind == Action::drop ? 0 : framing_.bytes_of(head.packet.size);
        return action;
    }

    const LinkPacket* peek(Time /*now*/, Occupancy ahead) override {
        return ahead.packets == 0 ? &flows_->queues[next_flow()].packets.front().packet : nullptr;
    }

    void on_sent(Time now, const LinkPacket& packet) override { flows_->buffers.on_sent(now, packet); }

private:
    /// What may still be dropped for one overflow.
    struct Batch {
        std::uint32_t flow = 0;
        std::uint32_t packets = 0;
        std::uint64_t down_to = 0;
    };

    std::uint32_t classify(Time now, const LinkPacket& packet) {
        std::uint32_t flow = flows_->table.find(packet);
        if (flow == FlowTable::none) [[unlikely]] {
            flow = flows_->table.open(now, packet, flows_->queues);
            flows_->turns.resize(flows_->queues.size());
            flows_->longest.add(flow, flows_->buffers.number_of(packet.traffic_class));
            flows_->buffers.aqm().on_new_flow(flow);
        }
        flows_->queues[flow].last_arrival = now;
        return flow;
    }

    HopFlows::Turn& activate(std::uint32_t flow) {
        HopFlows::Turn& turn = flows_->turns[flow];
        if (!turn.is_listed) {
            turn = {settings_.quantum, true};
            new_flows_.push_back(flow);
        }
        return turn;
    }

    /// An idle link has found every queue empty.
    void end_all_turns() {
        for (Ring<std::uint32_t>* list : {&new_flows_, &old_flows_}) {
            for (; !list->empty(); list->pop_front()) {
                flows_->turns[list->front()].is_listed = false;
            }
        }
    }

    /// Section 4.2.
    std::uint32_t next_flow() {
        while (true) {
            const bool is_new = !new_flows_.empty();
            Ring<std::uint32_t>& list = is_new ? new_flows_ : old_flows_;
            const std::uint32_t flow = list.front();
            HopFlows::Turn& turn = flows_->turns[flow];
            if (turn.deficit > 0 && !flows_->queues[flow].packets.empty()) {
                return flow;
            }
            list.pop_front();
            // A new flow that has run empty passes through the old list, or it could starve that list.
            turn.is_listed = turn.deficit <= 0 || (is_new && !old_flows_.empty());
            turn.deficit += turn.deficit <= 0 ? settings_.quantum : 0;
            if (turn.is_listed) {
                old_flows_.push_back(flow);
            }
        }
    }

    WaitingPacket pop(std::uint32_t flow) {
        PacketQueue& queue = flows_->queues[flow];
        const WaitingPacket head = queue.packets.front();
        queue.packets.pop_front();
        flows_->buffers.count_out(head.packet, queue);
        flows_->memory[flows_->buffers.number_of(head.packet.traffic_class)] -= memory_for(head.packet.size);
        return head;
    }

    std::shared_ptr<HopFlows> flows_;
    Ring<std::uint32_t> new_flows_;
    Ring<std::uint32_t> old_flows_;
    FlowQueueSettings settings_;
    LinkFraming framing_;
    Batch batch_;
};

}  // namespace

std::uint64_t read_memory_limit(const Setting& given) {
    const std::uint64_t bytes = given.as(parse_bytes);
    if (const std::uint64_t least = memory_for(1514); bytes < least) {
        given.refuse(fmt::format("{} does not hold one full packet, which takes {} bytes of memory; raise it",
                                 quote(given.text()), format_count(least)));
    }
    return bytes;
}

void read_flow_queues(HopKeys& keys) {
    if (!keys.hop.shaper.by_class.empty()) {
        forbid(keys.table, "shaper",
               "a shaper for each class cannot go with a queue for each flow; use scheduler = \"htb\" with "
               "ceilings and flow_queues = true");
    }
    FlowQueueSettings settings;
    keys.bytes("quantum", settings.quantum, 64);
    for (const auto& [key, count] :
         {std::pair{"buckets", &settings.buckets}, {"drop_batch", &settings.drop_batch}}) {
        if (const Setting* given = keys.table.find(key)) {
            keys.described.set(key, *count = static_cast<std::uint32_t>(given->integer(1, 1U << 24U)));
        }
    }
    if (const Setting* given = keys.table.find("memory_limit")) {
        keys.described.set("memory_limit_bytes", settings.memory_limit = read_memory_limit(*given));
    }
    keys.hop.separates_flows = true;
    keys.hop.make_leaves = [=](const PartContext& context) {
        const auto flows = std::make_shared<HopFlows>(context, settings.buckets);
        Disciplines leaves;
        while (leaves.size() < context.queues) {
            leaves.push_back(std::make_unique<FlowQueues>(flows, settings, context.hop.framing));
        }
        return leaves;
    };
}

void read_flow_queues_of_classes(HopKeys& keys) {
    if (const Setting* wanted = keys.table.find("flow_queues"); wanted != nullptr && wanted->flag()) {
        keys.described.set("flow_queues", true);
        read_flow_queues(keys);
    } else if (keys.table.find("quantum") != nullptr && keys.table.find("rates") != nullptr) {
        keys.surroundings.warn(
            fmt::format("hop {} has no flow_queues, so it ignores the key quantum; an htb class's quantum, "
                        "as tc knows it, goes in the list quanta",
                        quote(keys.hop.name)));
    }
}

}  // namespace tracequeue
