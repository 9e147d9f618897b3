#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/burst/fluid_classes.hpp"
#include "tracequeue/engine/burst/packet_scale.hpp"
#include "tracequeue/traffic/fluid_rate.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {
namespace {

using Class = FluidClasses::Class;

/// The bytes that the buffers of some flows' classes hold together.
double room_of(const Hop& hop, const std::vector<Flow>& flows) {
    std::set<std::uint32_t> classes;
    for (const Flow& flow : flows) {
        classes.insert(hop.shares_buffer() ? 0 : flow.traffic_class);
    }
    double room = classes.empty() ? FluidClasses::unlimited : 0;
    for (const std::uint32_t traffic_class : classes) {
        room += BufferLimit(hop.buffer_of(traffic_class), mean_packet_of(flows), 0).highest_for(0);
    }
    return room;
}

FluidClasses empty_queues_of(const HopModel& hop) {
    constexpr double unlimited = FluidClasses::unlimited;
    if (hop.settings.shares_buffer()) {
        return {hop.capacity(), {unlimited, unlimited, unlimited}, room_of(hop.settings, hop.others())};
    }
    return {hop.capacity(),
            {room_of(hop.settings, hop.higher), room_of(hop.settings, hop.same),
             room_of(hop.settings, hop.lower)},
            unlimited};
}

/// One sample of the backlog for several events keeps the samples cheap, yet a run has enough of them for its
/// tail.
double sampling_gap_of(const Scenario& scenario, const std::vector<Flow>& flows) {
    constexpr double changes_a_sample = 16;
    constexpr double fewest_samples = 2e5;
    const double packet_gap_ns = mean_packet_of(flows) / bytes_per_ns_of(flows);
    const double sparse_ns =
        std::min(changes_a_sample * packets_per_change(flows) * packet_gap_ns,
                 to_ns(scenario.measured_time()) * scenario.replications / fewest_samples);
    // However sparse the background, the foreground's own backlog must be seen.
    constexpr double samples_in_a_replication = 1000;
    const double longest_ns = to_ns(scenario.measured_time()) / samples_in_a_replication;
    return std::max(std::min(std::max(sparse_ns, changes_a_sample * packet_gap_ns), longest_ns), 2.0);
}

/// What the replications of one hop's BurstLink share.
struct BurstBackground final : BackgroundModel {
    BurstBackground(const Scenario& whole, const HopModel& hop_model)
        : BackgroundModel(hop_model),
          scenario(whole),
          ahead_scale(PacketSizes(hop.ahead()), packets_per_change(hop.ahead())),
          whole_scale(PacketSizes(hop.others()), packets_per_change(hop.others())),
          packet(mean_packet_of(hop.others())),
          limit(hop.buffer(), mean_packet_of(hop.same.empty() ? hop.foreground : hop.same), packet / 2),
          empty_queues(empty_queues_of(hop)),
          sampling_gap_ns(sampling_gap_of(scenario, hop.others())) {}

    [[nodiscard]] std::unique_ptr<ModelLink> start(std::uint32_t replication, Random random) const override;

    const Scenario& scenario;
    PacketScale ahead_scale;
    PacketScale whole_scale;
    double packet;  ///< The mean size.
    BufferLimit limit;
    FluidClasses empty_queues;
    double sampling_gap_ns;  ///< Between two samples of the backlog.
};

/// A link whose foreground packets wait for the fluid ahead of them, and for the packets that the fluid
/// hides.
class BurstLink final : public ModelLink {
public:
    BurstLink(const BurstBackground& background, std::uint32_t replication, Random random)
        : background_(background),
          link_(background.hop.capacity()),
          is_fifo_(!background.hop.has_priorities()),
          shares_buffer_(background.hop.settings.shares_buffer()),
          classes_{FluidRate(background.scenario.feeds(background.hop.higher, replication)),
                   FluidRate(background.scenario.feeds(background.hop.same, replication)),
                   FluidRate(background.scenario.feeds(background.hop.lower, replication))},
          queues_(background.empty_queues),
          random_(random) {}

    std::optional<HopDelay> offer(Time now, std::uint32_t size) override {
        advance_to(now);
        const double fluid = queues_.level(Class::higher) + queues_.level(Class::same);
        const PacketScale::Sources active = sources_of(2, fluid);
        const double packets = background_.ahead_scale.draw(active, random_);
        if (!background_.limit.is_unlimited() && is_refused(size, packets)) {
            return std::nullopt;
        }
        double bytes = fluid + packets;
        if (is_fifo_ && !background_.limit.is_unlimited()) {
            // The packets' noise cannot pass the limit, which moves with the packet on the wire, so it is
            // mirrored there.
            const double top =
                background_.limit.highest_for(size) + (random_.uniform() - 0.5) * background_.packet;
            bytes = std::max(0.0, top - std::abs(top - bytes));
        }
        // Behind an earlier foreground packet, the lower class's packet has been waited for already.
        if (const double lower = classes_[Class::lower].current().rate;
            free_at_ns_ <= to_ns(now) && lower + queues_.level(Class::lower) > 0 &&
            (queues_.level(Class::lower) > 0 || random_.uniform() * (1 - active.load) * link_ < lower)) {
            bytes += background_.lower.draw_rest(random_);
        }
        const double own_wait_ns = bytes > 0 && background_.higher.bytes_per_ns() > 0
                                       ? time_to_clear(bytes, fluid > foreground_bytes_)
                                       : bytes / link_;
        const double wait_ns = std::max(own_wait_ns, free_at_ns_ - to_ns(now));
        queues_.add(Class::same, size);
        foreground_bytes_ += size;
        free_at_ns_ = to_ns(now) + wait_ns + size / link_;
        return HopDelay{wait_ns, wait_ns + size / link_};
    }

    void record_into(Time now, BacklogRecord* record) override {
        advance_to(now);
        record_ = record;
        next_sample_ =
            record != nullptr ? now + from_ns(background_.sampling_gap_ns * random_.uniform()) : never;
    }

private:
    [[gnu::flatten]] void advance_to(Time now) {
        while (true) {
            FluidRate& next = is_fifo_ ? classes_[Class::same]
                                       : *std::ranges::min_element(classes_, {}, [](const FluidRate& rate) {
                                             return rate.current().end;
                                         });
            const Time change = next.current().end;
            flow_to(std::min({change, next_sample_, now}));
            if (now_ == change) [[likely]] {
                next.advance();
                ++events_;
            } else if (now_ == next_sample_) {
                const double bytes =
                    queues_.total() +
                    background_.whole_scale.draw(sources_of(classes_.size(), queues_.total()), random_);
                record_->ramp(bytes / link_, bytes / link_, background_.sampling_gap_ns);
                next_sample_ += from_ns(background_.sampling_gap_ns * (0.5 + random_.uniform()));
            } else {
                return;
            }
        }
    }

    void flow_to(Time now) {
        if (is_fifo_) {
            queues_.flow_in_fifo(classes_[Class::same].current().rate, to_ns(now - now_));
        } else {
            queues_.flow(rates(), to_ns(now - now_));
        }
        foreground_bytes_ = std::min(foreground_bytes_, queues_.level(Class::same));
        now_ = now;
    }

    [[nodiscard]] FluidClasses::Each rates() const {
        return {classes_[0].current().rate, classes_[1].current().rate, classes_[2].current().rate};
    }

    [[nodiscard]] PacketScale::Sources sources_of(std::size_t classes, double fluid) const {
        FluidRate::Step sum;
        for (std::size_t i = 0; i < classes; ++i) {
            sum.rate += classes_[i].current().rate;
            sum.even_rate += classes_[i].current().even_rate;
            sum.even_sources += classes_[i].current().even_sources;
        }
        if (sum.rate < 1e-9 * link_) {
            return {0, 1, 0};
        }
        // A fluid backlog began at a load of 1, and the packets' part of that moment stays in it.
        return {fluid > foreground_bytes_ ? 1 : sum.rate / link_, sum.even_rate / sum.rate, sum.even_sources};
    }

    /// The time until `bytes`, and all that overtakes them meanwhile, have been sent.
    double time_to_clear(double bytes, bool is_fluid) {
        FluidRate& higher = classes_[Class::higher];
        if (!is_fluid && higher.current().rate < link_) {
            // Over a few packet times, what overtakes comes as single packets.
            const double packets_per_ns = higher.current().rate / background_.higher.mean();
            const double step_ns = to_ns(higher.current().end - now_);
            double arrival_ns = draw_exponential(random_) / packets_per_ns;
            const double even_share = higher.current().even_rate / higher.current().rate;
            for (; packets_per_ns > 0 && arrival_ns < std::min(bytes / link_, step_ns); ++events_) {
                bytes += background_.higher.draw(random_);
                arrival_ns +=
                    ((1 - even_share / 2) * draw_exponential(random_) + even_share / 2) / packets_per_ns;
            }
            return bytes / link_;
        }
        Time from = now_;
        for (std::size_t i = 0;; ++i) {
            const FluidRate::Step& step = higher.ahead(i);
            const double spare = link_ - step.rate;
            if (step.end == never || spare * to_ns(step.end - from) >= bytes) {
                return to_ns(from - now_) + bytes / spare;
            }
            bytes -= spare * to_ns(step.end - from);
            from = step.end;
        }
    }

    /// At the limit, a foreground packet is lost as often as the fluid around it. Below it, the packets may
    /// still fill the buffer.
    bool is_refused(double size, double packet_scale_bytes) {
        if (const double admitted = queues_.admitted(Class::same, rates()); admitted < 1) {
            // Each departure leaves room until the next arrival, which even sources bring sooner than Poisson
            // ones would.
            const PacketScale::Sources active = sources_of(2, 0);
            return random_.uniform() >
                   admitted * (1 - active.even_share / (1 + std::max(active.even_sources, 1)));
        }
        const double held = shares_buffer_ ? queues_.total() : queues_.level(Class::same);
        return held <= foreground_bytes_ && held + packet_scale_bytes > background_.limit.highest_for(size);
    }

    const BurstBackground& background_;
    double link_;
    bool is_fifo_;
    bool shares_buffer_;
    std::array<FluidRate, 3> classes_;
    FluidClasses queues_;
    Random random_;
    Time now_{};
    double foreground_bytes_ = 0;  ///< What the foreground has added since the queue ahead was last empty.
    double free_at_ns_ = 0;        ///< When the last foreground packet has been sent.
    BacklogRecord* record_ = nullptr;
    Time next_sample_ = never;
};

std::unique_ptr<ModelLink> BurstBackground::start(std::uint32_t replication, Random random) const {
    return std::make_unique<BurstLink>(*this, replication, random);
}

Unsupported needs_fluid(const Scenario& /*scenario*/, const HopModel& hop) {
    for (const Flow& flow : hop.others()) {
        if (flow.traffic->model() == nullptr) {
            return fmt::format("flow {} is a trace, which has no rate to follow", quote(flow.name));
        }
    }
    if (bytes_per_ns_of(hop.higher) >= hop.capacity()) {
        return fmt::format("at hop {} the higher classes alone fill the link", quote(hop.settings.name));
    }
    constexpr double fewest_packets = 10;
    if (const double packet = mean_packet_of(hop.others());
        !hop.is_foreground_only() &&
        BufferLimit(hop.buffer(), packet, 0).highest_for(0) < fewest_packets * packet) {
        return fmt::format("the buffer of hop {} holds too few packets for a fluid",
                           quote(hop.settings.name));
    }
    return std::nullopt;
}

Result run_burst(const Scenario& scenario, const RunContext& context) {
    return run_foreground(scenario, "burst", context, [&](const HopModel& hop) {
        return std::make_unique<BurstBackground>(scenario, hop);
    });
}

}  // namespace

/// Burst-level simulation: the background is fluid, with an event only where a source changes its rate.
extern const Engine burst_engine{"burst", hop_by_hop_features,
                                 check_hops<needs_fluid, needs_independent_copies>, run_burst, "loss_bursts"};

}  // namespace tracequeue
