#include "tracequeue/engine/burst/packet_scale.hpp"

#include <algorithm>
#include <cmath>

#include "tracequeue/core/numerics.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {
namespace {

/// Up to this many sources are given random phases one by one, which is exact.
constexpr std::size_t most_placed = 24;

/// The backlog in packets when each of `sources` has sent one packet in the last `period` packet times.
double backlog_of_phases(std::size_t sources, double period, Random& random) {
    // Sums of exponential gaps, scaled to the period, are uniform points in order.
    std::array<double, most_placed> ages;
    double sum = 0;
    for (std::size_t i = 0; i < sources; ++i) {
        ages[i] = sum += draw_exponential(random);
    }
    const double scale = period / (sum + draw_exponential(random));
    double backlog = 0;
    for (std::size_t i = 0; i < sources; ++i) {
        backlog = std::max(backlog, static_cast<double>(i + 1) - scale * ages[i]);
    }
    return backlog;
}

}  // namespace

PacketScale::PacketScale(const PacketSizes& sizes, double packets_in_a_step)
    : mean_packet_(sizes.mean()),
      size_scv_(std::max(1e-6, sizes.mean_by_bytes() / sizes.mean() - 1)),
      packets_in_a_step_(packets_in_a_step) {
    // Sizes count as gamma distributed, which is exact for equal and for exponential sizes.
    const auto mgf = [this](double decay) { return std::exp(-std::log1p(-decay * size_scv_) / size_scv_); };
    for (std::size_t i = 0; i < loads; ++i) {
        const double load = std::max(0.5, static_cast<double>(i)) / loads;
        const auto excess = [&](double decay) { return load * (mgf(decay) - 1) - decay; };
        const double decay =
            root_by_bisection(excess, 1e-4 / (1 + size_scv_), std::min(20.0, (1 - 1e-15) / size_scv_), 24);
        by_load_[i] = {std::log((1 - load) / (load * mgf(decay) / (1 - decay * size_scv_) - 1)), decay};
    }
}

double PacketScale::draw(const Sources& active, Random& random) const {
    const double load = std::min(active.load, 1.0);
    const auto sources = static_cast<std::size_t>(active.even_sources);
    if (load <= 0) {
        return 0;
    }
    if (sources <= most_placed && active.even_share > 0.999 && size_scv_ < 1e-3) {
        return mean_packet_ * backlog_of_phases(sources, active.even_sources / load, random);
    }
    const double chance = 1 - random.uniform();
    if (chance > load) {
        return 0;
    }
    // Even sources are tied down after one period, like a Brownian bridge, which adds a square to the
    // exponent.
    const double bridge =
        sources > 0 ? std::pow(active.even_share / (1 + size_scv_), 2) / active.even_sources : 0;
    const double bend = 2 * std::max(bridge, 1 / (packets_in_a_step_ * (1 + size_scv_)));
    const Asymptote& tail = by_load_[static_cast<std::size_t>(std::lround(load * loads))];
    const double exponent = tail.log_factor - std::log(chance);
    const double packets =
        exponent > 0 ? 2 * exponent / (tail.decay + std::sqrt(tail.decay * tail.decay + 4 * bend * exponent))
                     : 0;
    // The packet on the wire alone leaves at least this much.
    return mean_packet_ * std::max(packets, 1 - chance / load);
}

}  // namespace tracequeue
