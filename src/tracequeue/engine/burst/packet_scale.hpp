#pragma once

#include <array>

#include "tracequeue/core/random.hpp"
#include "tracequeue/engine/background/packet_sizes.hpp"

namespace tracequeue {

/// The backlog that packets make by meeting one another, which fluid at a steady rate does not have.
/// Evenly spaced sources of equal packets are the queue N*D/D/1, and Poisson sources the queue M/G/1.
class PacketScale {
public:
    /// The traffic of the moment.
    struct Sources {
        double load;
        double even_share;  ///< Of the load.
        std::int32_t even_sources;
    };

    /// No rate lasts much longer than `packets_in_a_step` packets, which bounds what a load near 1 can build.
    PacketScale(const PacketSizes& sizes, double packets_in_a_step);

    /// In bytes.
    [[nodiscard]] double draw(const Sources& active, Random& random) const;

private:
    /// M/G/1's tail, as factor * exp(-decay * x) with x in mean packets.
    struct Asymptote {
        double log_factor = 0;
        double decay = 0;
    };

    static constexpr std::size_t loads = 256;

    double mean_packet_;
    double size_scv_;
    double packets_in_a_step_;
    std::array<Asymptote, loads + 1> by_load_;
};

}  // namespace tracequeue
