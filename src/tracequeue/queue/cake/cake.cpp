#include "tracequeue/queue/cake/cake.hpp"

#include "tracequeue/queue/cake/ack_filter.hpp"
#include "tracequeue/queue/cake/flow_turns.hpp"
#include "tracequeue/queue/fq/flow_table.hpp"
#include "tracequeue/queue/fq/longest_queue.hpp"

namespace tracequeue {
namespace {

/// Høiland-Jørgensen, Täht and Morton, "Piece of CAKE" (2018). A packet's DSCP chooses its tin, where its
/// flow has a queue and a COBALT of its own.
class Cake final : public Discipline {
public:
    Cake(const CakeSettings& settings, const PartContext& context)
        : Discipline({}),
          settings_(settings),
          framing_(context.hop.framing),
          limit_(context.hop.buffer),
          read_headers_(context.read_headers),
          random_(context.random),
          table_(0, static_cast<std::uint32_t>(settings.tins.size()), context.random) {
        for (const TinSettings& tin : settings.tins) {
            tins_.push_back({tin, FlowTurns(tin.quantum)});
        }
    }

    [[gnu::flatten]] Action enqueue(Time now, LinkPacket& packet, Entry entry) override {
        const bool bypasses = entry == Entry::may_bypass && used_.packets == 0;
        if (!bypasses && !limit_.holds(1, packet.size)) [[unlikely]] {
            return {Action::drop};
        }
        const PacketHeaders headers = read_headers_ ? read_headers_(packet) : PacketHeaders{};
        const std::uint32_t number = classify(now, packet, headers);
        Tin& tin = tins_[flows_[number].tin];
        tin.within_rate_at = tin.packets++ == 0 ? std::max(tin.within_rate_at, now) : tin.within_rate_at;
        PacketQueue& queue = queues_[number];
        queue.packets.push_back({packet, now});
        queue.bytes += packet.size;
        used_.add(packet.size);
        memory_ += memory_for(packet.size);
        longest_.grew(number, 0, queue);
        tin.turns.activate(number, flows_[number]);
        if (settings_.ack_filter != CakeSettings::AckFilter::off && filters_ack(number, packet, headers)) {
            return {Action::keep_and_evict, ack_filter_reason_};
        }
        if (bypasses) {
            WaitingPacket head;
            dequeue(now, head);
            packet.ecn = head.packet.ecn;
            return {Action::bypass};
        }
        last_arrival_ = now;
        return {is_overfull() ? Action::keep_and_evict : Action::keep};
    }

    std::optional<WaitingPacket> evict(std::uint32_t /*traffic_class*/) override {
        if (std::exchange(has_filtered_, needless_ack_.has_value())) {
            return std::nullopt;
        }
        if (needless_ack_) {
            return std::exchange(needless_ack_, std::nullopt);
        }
        if (!is_overfull()) {
            return std::nullopt;
        }
        const std::uint32_t number = longest_.find(0, queues_);
        flows_[number].cobalt.on_overflow(last_arrival_, tins_[flows_[number].tin].settings.times);
        return pop(number);
    }

    [[gnu::flatten]] Action dequeue(Time now, WaitingPacket& head) override {
        Tin& tin = next_tin(now);
        const std::uint32_t number = tin.turns.next(now, flows_, queues_);
        head = pop(number);
        const Action action = judge(now, head, number, tin);
        if (action.kind != Action::drop || settings_.is_ingress) {
            const std::uint32_t bytes = framing_.bytes_of(head.packet.size);
            const Time takes = from_ns(bytes * tin.settings.ns_per_byte);
            flows_[number].deficit -= bytes;
            tin.deficit -= bytes;
            // What a tin sends beyond its rate is not held against it later.
            tin.within_rate_at = tin.within_rate_at < now ? tin.within_rate_at + takes
                                                          : std::max(tin.within_rate_at, now + takes);
        }
        return action;
    }

    const LinkPacket* peek(Time now, Occupancy ahead) override {
        return ahead.packets == 0
                   ? &queues_[next_tin(now).turns.next(now, flows_, queues_)].packets.front().packet
                   : nullptr;
    }

private:
    struct Tin {
        TinSettings settings;
        FlowTurns turns;
        Time within_rate_at{};
        std::int64_t deficit = 0;
        std::uint64_t packets = 0;
    };

    [[nodiscard]] bool is_overfull() const {
        return used_.packets > 1 &&
               (memory_ > settings_.memory_limit || !limit_.holds(used_.packets, used_.bytes));
    }

    std::uint32_t classify(Time now, const LinkPacket& packet, const PacketHeaders& headers) {
        const std::array<std::uint64_t, 2> hosts{
            settings_.by_source ? 4 * std::uint64_t{headers.from_host} + 1 : 0,
            settings_.by_destination ? 4 * std::uint64_t{headers.to_host} + 2 : 0};
        const std::uint8_t tin = settings_.tin_of_dscp[headers.dscp];
        const LinkPacket key{.traffic_class = tin,
                             .flow = settings_.by_flow
                                         ? packet.flow
                                         : static_cast<std::uint32_t>(Random(hosts[0]).fork(hosts[1])())};
        std::uint32_t number = table_.find(key);
        if (number == FlowTable::none) [[unlikely]] {
            number = table_.open(now, key, queues_);
            flows_.resize(queues_.size());
            flows_[number].tin = tin;
            flows_[number].cobalt = {};
            tins_[tin].turns.set_hosts(flows_[number], settings_.by_flow ? hosts : decltype(hosts){});
            longest_.add(number, 0);
        }
        if (CakeFlow& flow = flows_[number]; flow.set == CakeFlow::Set::idle) {
            flow.cobalt.rest(flow.idle_since, now, tins_[tin].settings.times);
        }
        queues_[number].last_arrival = now;
        return number;
    }

    [[gnu::noinline]] bool filters_ack(std::uint32_t number, const LinkPacket& packet,
                                       const PacketHeaders& headers) {
        acks_.resize(queues_.size());
        PacketQueue& queue = queues_[number];
        const std::optional<std::size_t> position = acks_[number].add(
            packet, headers, queue, settings_.ack_filter == CakeSettings::AckFilter::aggressive);
        if (position) {
            needless_ack_ = queue.packets[*position];
            for (std::size_t i = *position + 1; i < queue.packets.size(); ++i) {
                queue.packets[i - 1] = queue.packets[i];
            }
            queue.packets.pop_back();
            count_out(number, needless_ack_->packet);
        }
        return position.has_value();
    }

    /// The last tin that is within its rate, or else the one that is least beyond it.
    Tin& next_tin(Time now) {
        if (tins_.front().settings.ns_per_byte == 0) {
            return next_tin_by_weight();
        }
        std::size_t best = 0;
        Time earliest = never;
        for (std::size_t i = 0; i < tins_.size(); ++i) {
            if (tins_[i].packets > 0 && tins_[i].within_rate_at <= std::max(now, earliest)) {
                best = i;
                earliest = tins_[i].within_rate_at;
            }
        }
        return tins_[best];
    }

    Tin& next_tin_by_weight() {
        for (; tins_[turn_].packets == 0 || tins_[turn_].deficit < 0; turn_ = (turn_ + 1) % tins_.size()) {
            tins_[turn_].deficit += tins_[turn_].deficit <= 0 ? tins_[turn_].settings.weight : 0;
        }
        return tins_[turn_];
    }

    Action judge(Time now, WaitingPacket& head, std::uint32_t number, const Tin& tin) {
        // A slow link must be allowed a few packets, and behind the bottleneck a few for each flow.
        const std::uint32_t packets = std::max(4U, settings_.is_ingress ? 2 * tin.turns.bulk_flows() : 0);
        const bool is_late =
            now - head.arrived > std::max(tin.settings.times.target, packets * tin.settings.packet_time);
        Cobalt& cobalt = flows_[number].cobalt;
        const bool signals = cobalt.signals(now, is_late, tin.settings.times);
        const bool marks = signals && settings_.ecn && head.packet.ecn != Ecn::not_ect;
        head.packet.ecn = marks ? Ecn::congestion_experienced : head.packet.ecn;
        const bool codel_drops = signals && !marks;
        if (codel_drops || cobalt.blue_drops(random_)) {
            // A flow's last packet is spared, since its sender could learn of that loss only by a timeout.
            return queues_[number].packets.empty()
                       ? Action{}
                       : Action{Action::drop, codel_drops ? codel_reason_ : blue_reason_};
        }
        cobalt.on_sent(now, tin.settings.times);
        return {};
    }

    WaitingPacket pop(std::uint32_t number) {
        const WaitingPacket head = queues_[number].packets.front();
        queues_[number].packets.pop_front();
        count_out(number, head.packet);
        return head;
    }

    void count_out(std::uint32_t number, const LinkPacket& packet) {
        queues_[number].bytes -= packet.size;
        --tins_[flows_[number].tin].packets;
        used_.remove(packet.size);
        memory_ -= memory_for(packet.size);
    }

    CakeSettings settings_;
    LinkFraming framing_;
    QueueSize limit_;
    ReadHeaders read_headers_;
    Random random_;
    FlowTable table_;
    LongestQueue longest_{1};
    std::vector<Tin> tins_;
    std::size_t turn_ = 0;
    // These three go by a flow's number.
    std::vector<PacketQueue> queues_;
    std::vector<CakeFlow> flows_;
    std::vector<WaitingAcks> acks_;
    Occupancy used_;
    std::uint64_t memory_ = 0;
    Time last_arrival_{};
    std::optional<WaitingPacket> needless_ack_;
    bool has_filtered_ = false;  ///< That ACK is then all that the arrival evicts.
    DropReason codel_reason_ = drop_reason_named("codel");
    DropReason blue_reason_ = drop_reason_named("blue");
    DropReason ack_filter_reason_ = drop_reason_named("ack_filter");
};

}  // namespace

std::unique_ptr<Discipline> make_cake(const CakeSettings& settings, const PartContext& context) {
    return std::make_unique<Cake>(settings, context);
}

}  // namespace tracequeue
