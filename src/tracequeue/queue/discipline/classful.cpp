#include <algorithm>
#include <numeric>

#include "tracequeue/queue/discipline/parts.hpp"

namespace tracequeue {
namespace {

/// The scheduler is shown only the packets that could leave. Those of a class that is not work-conserving are
/// held back from it until then.
class Classful final : public Discipline {
public:
    Classful(std::unique_ptr<Scheduler> scheduler, Disciplines classes,
             std::vector<std::uint32_t> leaf_of_class, LinkFraming framing)
        : Discipline(
              std::accumulate(classes.begin(), classes.end(), scheduler->traits,
                              [](QueueTraits so_far, const auto& one) { return so_far & one->traits; })),
          scheduler_(std::move(scheduler)),
          leaf_of_class_(std::move(leaf_of_class)),
          framing_(framing) {
        for (std::unique_ptr<Discipline>& discipline : classes) {
            classes_.push_back({std::move(discipline)});
        }
    }

    [[gnu::flatten]] Action enqueue(Time now, LinkPacket& packet, Entry entry) override {
        const std::uint32_t number = leaf_of(packet.traffic_class);
        Class& own = classes_[number];
        if (!traits.is_work_conserving && entry == Entry::may_bypass &&
            (own.held + own.shown.packets > 0 || !scheduler_->may_send(number, now))) {
            entry = Entry::must_wait;
        }
        const Action action = own.discipline->enqueue(now, packet, entry);
        if (action.kind == Action::bypass) {
            scheduler_->bypassed(number, framing_.bytes_of(packet.size), now);
        } else if (action.kind != Action::drop) {
            add(now, packet);
        }
        return action;
    }

    Time ready_at(Time now) override {
        show_all_ready(now);
        Time ready = shown_ > 0 ? scheduler_->ready_at(now) : never;
        for (const std::uint32_t number : holding_) {
            if (ready > now && classes_[number].shown.packets == 0) {
                ready = std::min(ready, classes_[number].discipline->ready_at(now));
            }
        }
        return ready;
    }

    [[gnu::flatten]] Action dequeue(Time now, WaitingPacket& head) override {
        const Action action = classes_[scheduler_->pick()].discipline->dequeue(now, head);
        remove(head.packet, action.kind != Action::drop);
        return action;
    }

    const LinkPacket* peek(Time now, Occupancy ahead) override {
        return ahead.packets == 0 ? classes_[scheduler_->pick()].discipline->peek(now, {}) : nullptr;
    }

    std::optional<WaitingPacket> evict(std::uint32_t traffic_class) override {
        const std::optional<WaitingPacket> victim =
            classes_[leaf_of(traffic_class)].discipline->evict(traffic_class);
        const std::uint32_t number = victim ? leaf_of(victim->packet.traffic_class) : 0;
        if (victim && classes_[number].held == 0) {
            remove(victim->packet, false);
        } else if (victim && --classes_[number].held == 0) {
            std::erase(holding_, number);
        }
        return victim;
    }

    void requeue(Time now, const WaitingPacket& head) override {
        classes_[leaf_of(head.packet.traffic_class)].discipline->requeue(now, head);
        add(now, head.packet);
    }

    void on_sent(Time now, const LinkPacket& packet) override {
        classes_[leaf_of(packet.traffic_class)].discipline->on_sent(now, packet);
    }

private:
    struct Class {
        std::unique_ptr<Discipline> discipline;
        Occupancy shown{};       ///< To the scheduler, with the overhead.
        std::uint64_t held = 0;  ///< Its other packets.
    };

    [[nodiscard]] std::uint32_t leaf_of(std::uint32_t traffic_class) const {
        return leaf_of_class_.empty() ? traffic_class : leaf_of_class_[traffic_class];
    }

    void add(Time now, const LinkPacket& packet) {
        show_all_ready(now);
        Class& own = classes_[leaf_of(packet.traffic_class)];
        if (own.discipline->traits.is_work_conserving) {
            show(now, packet);
            return;
        }
        if (own.held++ == 0) {
            holding_.push_back(leaf_of(packet.traffic_class));
        }
        show_all_ready(now);
    }

    void show(Time now, const LinkPacket& packet) {
        classes_[leaf_of(packet.traffic_class)].shown.add(framing_.bytes_of(packet.size));
        ++shown_;
        scheduler_->added(leaf_of(packet.traffic_class), framing_.bytes_of(packet.size), now);
    }

    void show_all_ready(Time now) {
        if (!holding_.empty()) [[unlikely]] {
            std::erase_if(holding_, [&](std::uint32_t number) { return show_ready(now, classes_[number]); });
        }
    }

    /// Returns whether that was all that the class held.
    [[gnu::noinline]] bool show_ready(Time now, Class& own) {
        const bool is_ready = own.shown.packets > 0 || own.discipline->ready_at(now) <= now;
        for (const LinkPacket* next = nullptr;
             is_ready && own.held > 0 && (next = own.discipline->peek(now, own.shown)) != nullptr;
             --own.held) {
            show(now, *next);
        }
        return own.held == 0;
    }

    void remove(const LinkPacket& packet, bool is_sent) {
        Occupancy& shown = classes_[leaf_of(packet.traffic_class)].shown;
        shown.remove(framing_.bytes_of(packet.size));
        shown.bytes = shown.packets > 0 ? shown.bytes : 0;  // A class may send another than it had shown.
        --shown_;
        scheduler_->taken(leaf_of(packet.traffic_class), framing_.bytes_of(packet.size), is_sent,
                          shown.packets == 0);
    }

    std::unique_ptr<Scheduler> scheduler_;
    std::vector<Class> classes_;
    std::vector<std::uint32_t> holding_;  ///< The classes that hold packets back.
    std::uint64_t shown_ = 0;
    std::vector<std::uint32_t> leaf_of_class_;
    LinkFraming framing_;
};

}  // namespace

std::unique_ptr<Discipline> classful(std::unique_ptr<Scheduler> scheduler, Disciplines leaves,
                                     std::vector<std::uint32_t> leaf_of_class, LinkFraming framing) {
    return std::make_unique<Classful>(std::move(scheduler), std::move(leaves), std::move(leaf_of_class),
                                      framing);
}

}  // namespace tracequeue
