#include <algorithm>
#include <cmath>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/engine/differential/differential.hpp"
#include "tracequeue/engine/differential/fluid_source.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/steady.hpp"

namespace tracequeue {
namespace {

/// Transfers that start by chance, with longer gaps.
class RarerTransfers final : public Workload {
public:
    RarerTransfers(std::shared_ptr<const Workload> whole, double scale)
        : Workload(whole->settings), whole_(std::move(whole)), scale_(scale) {}

    [[nodiscard]] Copy start(const Random& flow, std::uint32_t number, Time shift) const override {
        Copy copy = whole_->start(flow, number, shift);
        stretch_gap({}, copy);
        return copy;
    }

    NewConnection open(Copy& copy) const override {
        const Time now = copy.next_start;
        NewConnection connection = whole_->open(copy);
        stretch_gap(now, copy);
        return connection;
    }

    std::optional<NewConnection> reopen(Copy& copy, std::uint64_t number, Time now) const override {
        return whole_->reopen(copy, number, now);
    }

    [[nodiscard]] std::optional<double> bytes_per_second() const override {
        return whole_->bytes_per_second().value_or(0) / scale_;
    }
    [[nodiscard]] bool has_finite_transfers() const override { return true; }

private:
    void stretch_gap(Time now, Copy& copy) const {
        copy.next_start = seconds_after(now, scale_ * to_seconds(copy.next_start - now));
    }

    std::shared_ptr<const Workload> whole_;
    double scale_;
};

bool has_red(const Hop& hop) {
    return hop.aqm.kind == "red" || hop.aqm.kind == "gred";
}

bool starts_by_chance(const Flow& flow) {
    return flow.tcp && source_keys_of(flow)["transfers_per_s"].is_number();
}

template <typename Count>
Count divided(Count count, std::uint32_t scale) {
    return count == 0 ? 0 : std::max<Count>(1, (count + scale / 2) / scale);
}

void scale_red(Hop& hop, std::uint32_t classes, std::uint32_t scale) {
    RedSettings red = red_settings_of(hop);
    const QueueSize::Unit unit = red.min.front().unit;
    const std::uint64_t min = divided(red.min.front().amount, scale);
    const std::uint64_t max = std::max(min + 1, divided(red.max.front().amount, scale));
    red.min.assign(classes, {unit, min});
    red.max.assign(classes, {unit, max});
    // The average remembers as long a time with fewer packets.
    red.weight = 1 - std::pow(1 - red.weight, scale);
    const std::string suffix = unit == QueueSize::Unit::bytes ? "_bytes" : "_packets";
    hop.aqm.keys.set("min" + suffix, std::vector{min})
        .set("max" + suffix, std::vector{max})
        .set("weight", red.weight);
    hop.aqm.make = [red](const PartContext& context) { return std::make_unique<Red>(red, context); };
}

void scale_flow(Flow& flow, std::uint32_t scale) {
    constexpr std::uint32_t enough_copies = 8;  // To keep the load when their number is rounded.
    if (starts_by_chance(flow)) {
        flow.tcp = std::make_shared<RarerTransfers>(flow.tcp, scale);
    } else if (flow.tcp || flow.copies / scale >= enough_copies) {
        flow.copies = divided(flow.copies, scale);
    } else if (const double per_second = flow.packets_per_second();
               per_second > 0 && !flow.is_one_instant()) {
        const auto size = static_cast<std::uint32_t>(std::ceil(flow.bytes_per_second() / per_second));
        flow.traffic = model_traffic({PoissonSource{per_second / scale}, FixedSize{size}});
        flow.copies = 1;
    }
}

}  // namespace

Scenario scaled_down(Scenario scenario, std::uint32_t scale) {
    if (scale == 1) {
        return scenario;
    }
    for (Hop& hop : scenario.hops) {
        hop.rate = BitRate{divided(hop.rate.bps(), scale)};
        hop.buffer.amount = divided(hop.buffer.amount, scale);
        if (has_red(hop)) {
            scale_red(hop, scenario.classes(), scale);
        }
    }
    for (Flow& flow : scenario.flows) {
        scale_flow(flow, scale);
    }
    return scenario;
}

std::uint32_t largest_scale_of(const Scenario& scenario) {
    constexpr double least_connections = 16;
    constexpr double least_packets = 50;
    constexpr double least_bps = 2e7;  // CoDel's usual target is then 8 packets.
    const auto packets_of = [](QueueSize size) {
        return size.in_bytes(DirectionSetup::usual_mss) / DirectionSetup::usual_mss;
    };
    double scale = 1e6;
    for (std::uint32_t index = 0; index < scenario.hops.size(); ++index) {
        const Hop& hop = scenario.hops[index];
        double connections = 0;
        for (const Flow& flow : scenario.flows_through(index)) {
            connections += flow.tcp && !starts_by_chance(flow) ? flow.copies : 0;
        }
        scale =
            std::min({scale, hop.rate.bits_per_second() / least_bps,
                      connections > 0 ? connections / least_connections : scale,
                      packets_of(hop.buffer) / least_packets,
                      has_red(hop) ? packets_of(red_settings_of(hop).max.front()) / least_packets : scale});
    }
    return static_cast<std::uint32_t>(std::max(1.0, scale));
}

}  // namespace tracequeue
