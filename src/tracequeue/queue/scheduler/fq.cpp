#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {
namespace {

/// The scheduler of RFC 8290, section 4.2: deficit round robin among flows, in which a flow that has just
/// become active goes first for one quantum. Each class has a round of its own, if there is a scheduler of
/// classes.
class FlowRoundRobin final : public Scheduler {
public:
    FlowRoundRobin(std::unique_ptr<Scheduler> of_classes, std::uint32_t quantum, std::uint32_t classes)
        : of_classes_(std::move(of_classes)), rounds_(of_classes_ ? classes : 1), quantum_(quantum) {}

    void opened(std::uint32_t queue, std::uint32_t traffic_class) override {
        if (queue == flows_.size()) {
            flows_.push_back({.round = static_cast<std::uint16_t>(of_classes_ ? traffic_class : 0)});
        }
    }

    void added(std::uint32_t queue, std::uint32_t size, Time now) override {
        Account& flow = activate(queue);
        flow.has_packets = true;
        ++rounds_[flow.round].waiting;
        if (of_classes_) {
            of_classes_->added(flow.round, size, now);
        }
    }

    Time ready_at(Time now, const Queues& queues) override {
        return of_classes_ ? of_classes_->ready_at(now, queues) : now;
    }

    std::uint32_t pick() override {
        Round& round = rounds_[of_classes_ ? of_classes_->pick() : 0];
        while (true) {
            const bool is_new = !round.new_flows.empty();
            Ring<std::uint32_t>& list = is_new ? round.new_flows : round.old_flows;
            const std::uint32_t queue = list.front();
            Account& flow = flows_[queue];
            if (flow.deficit > 0 && flow.has_packets) {
                return queue;
            }
            list.pop_front();
            // A new flow that has run empty passes through the old list, or it could starve that list.
            flow.is_listed = flow.deficit <= 0 || (is_new && !round.old_flows.empty());
            flow.deficit += flow.deficit <= 0 ? quantum_ : 0;
            if (flow.is_listed) {
                round.old_flows.push_back(queue);
            }
        }
    }

    [[nodiscard]] std::uint32_t upcoming(std::uint32_t picked, std::size_t turns) const override {
        const Round& round = rounds_[flows_[picked].round];
        const Ring<std::uint32_t>& list = turns < round.new_flows.size() ? round.new_flows : round.old_flows;
        return turns < list.size() ? list[turns] : picked;
    }

    void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool emptied) override {
        Account& flow = flows_[queue];
        flow.deficit -= sent ? size : 0;
        flow.has_packets = !emptied;
        const std::uint64_t left = --rounds_[flow.round].waiting;
        if (of_classes_) {
            of_classes_->taken(flow.round, size, sent, left == 0);
        }
    }

    bool lets_pass(std::uint32_t queue, std::uint32_t size, Time now) override {
        return !of_classes_ || of_classes_->lets_pass(flows_[queue].round, size, now);
    }

    void passed(std::uint32_t queue, std::uint32_t size, Time now) override {
        // The link has found all of the round's queues empty, which ends their turns.
        Round& round = rounds_[flows_[queue].round];
        for (Ring<std::uint32_t>* list : {&round.new_flows, &round.old_flows}) {
            for (; !list->empty(); list->pop_front()) {
                flows_[list->front()].is_listed = false;
            }
        }
        activate(queue).deficit -= size;
        if (of_classes_) {
            of_classes_->passed(flows_[queue].round, size, now);
        }
    }

private:
    struct Account {
        std::int64_t deficit = 0;
        std::uint16_t round = 0;
        bool is_listed = false;
        bool has_packets = false;
    };

    struct Round {
        Ring<std::uint32_t> new_flows;
        Ring<std::uint32_t> old_flows;
        std::uint64_t waiting = 0;
    };

    Account& activate(std::uint32_t queue) {
        Account& flow = flows_[queue];
        if (!flow.is_listed) {
            flow.is_listed = true;
            flow.deficit = quantum_;
            rounds_[flow.round].new_flows.push_back(queue);
        }
        return flow;
    }

    std::unique_ptr<Scheduler> of_classes_;
    std::vector<Round> rounds_;
    std::vector<Account> flows_;
    std::int64_t quantum_;
};

MakePart<Scheduler> read_fq(HopKeys& keys) {
    if (!keys.hop.shaper.by_class.empty()) {
        forbid(keys.table, "shaper",
               "a shaper for each class cannot go with a queue for each flow; use scheduler = \"htb\" with "
               "ceilings and flow_queues = true");
    }
    FlowQueueing settings;
    keys.bytes("quantum", settings.quantum, 64);
    if (const Setting* buckets = keys.table.find("buckets")) {
        settings.buckets = static_cast<std::uint32_t>(buckets->integer(1, 1U << 24U));
        keys.described.set("buckets", settings.buckets);
    }
    keys.hop.flow_queues = settings;
    return {};
}

}  // namespace

void read_flow_queues(HopKeys& keys) {
    if (const Setting* wanted = keys.table.find("flow_queues"); wanted != nullptr && wanted->flag()) {
        keys.described.set("flow_queues", true);
        read_fq(keys);
    } else if (keys.table.find("quantum") != nullptr && keys.table.find("rates") != nullptr) {
        keys.surroundings.warn(
            fmt::format("hop {} has no flow_queues, so it ignores the key quantum; an htb class's quantum, "
                        "as tc knows it, goes in the list quanta",
                        quote(keys.hop.name)));
    }
}

std::unique_ptr<Scheduler> with_flow_queues(std::unique_ptr<Scheduler> inner, const FlowQueueing& settings,
                                            std::uint32_t classes) {
    return std::make_unique<FlowRoundRobin>(std::move(inner), settings.quantum, classes);
}

extern const SchedulerKind fq_scheduler{"fq", "buckets quantum flow_queues", "", read_fq};

}  // namespace tracequeue
