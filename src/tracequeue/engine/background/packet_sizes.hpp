#pragma once

#include <array>
#include <vector>

#include "tracequeue/core/random.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// The rate and sizes of some traffic's packets, for a Poisson stream that stands in for it over a short
/// time.
class PacketSizes {
public:
    explicit PacketSizes(const std::vector<Flow>& flows);

    [[nodiscard]] double bytes_per_ns() const { return bytes_per_ns_; }
    [[nodiscard]] double packets_per_ns() const { return bytes_per_ns_ / mean_; }
    [[nodiscard]] double mean() const { return mean_; }

    /// The mean size of the packet that a random byte is in.
    [[nodiscard]] double mean_by_bytes() const { return mean_by_bytes_; }

    [[nodiscard]] double draw(Random& random) const { return by_packets_[random() % table_size]; }

    /// What is left of the packet on the wire at a random instant.
    [[nodiscard]] double draw_rest(Random& random) const {
        return by_bytes_[random() % table_size] * random.uniform();
    }

private:
    static constexpr std::size_t table_size = 1024;

    // Evenly spaced quantiles, as met by packets and as met by bytes.
    std::array<float, table_size> by_packets_{};
    std::array<float, table_size> by_bytes_{};
    double bytes_per_ns_ = 0;
    double mean_ = 1;
    double mean_by_bytes_ = 1;
};

}  // namespace tracequeue
