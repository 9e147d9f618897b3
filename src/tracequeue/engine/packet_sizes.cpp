#include "tracequeue/engine/packet_sizes.hpp"

#include <span>

#include "tracequeue/core/histogram.hpp"

namespace tracequeue {
namespace {

/// Cuts the sizes into parts of equal weight and keeps each part's mean, so that the table has the true mean.
template <typename Weight>
double fill_quantiles(std::span<float> table, const LogHistogram& sizes, Weight weight_of) {
    double total = 0;
    double mean = 0;
    for (const LogHistogram::Bin& bin : sizes.bins()) {
        total += weight_of(bin);
    }
    const auto parts = static_cast<double>(table.size());
    double filled = 0;
    for (const LogHistogram::Bin& bin : sizes.bins()) {
        const double end = std::min(parts, filled + parts * weight_of(bin) / total);
        while (filled < end) {
            const auto part = static_cast<std::size_t>(filled);
            const double piece = std::min(end, static_cast<double>(part + 1)) - filled;
            table[part] += static_cast<float>(piece * bin.sum / bin.count);
            mean += piece * bin.sum / bin.count / parts;
            filled = std::min(end, static_cast<double>(part + 1));
        }
    }
    return mean;
}

}  // namespace

PacketSizes::PacketSizes(const Mix& mix) : bytes_per_ns_(mix.bytes_per_ns()) {
    if (mix.shares.empty()) {
        return;
    }
    LogHistogram sizes;
    for (const Share& share : mix.shares) {
        const Trace& trace = share.windows->trace();
        const double packets_per_ns = share.copies / to_ns(trace.period());
        for (const std::uint32_t size : trace.sizes()) {
            sizes.add(size, packets_per_ns);
        }
    }
    mean_ = fill_quantiles(by_packets_, sizes, [](const LogHistogram::Bin& bin) { return bin.count; });
    mean_by_bytes_ = fill_quantiles(by_bytes_, sizes, [](const LogHistogram::Bin& bin) { return bin.sum; });
}

}  // namespace tracequeue
