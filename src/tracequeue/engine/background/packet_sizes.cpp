#include "tracequeue/engine/background/packet_sizes.hpp"

#include <span>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/traffic/size_draw.hpp"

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

void add_sizes(const Flow& flow, LogHistogram& sizes) {
    if (const auto trace = flow.traffic->trace()) {
        const double weight = flow.packets_per_second() / static_cast<double>(trace->packets());
        for (const std::uint32_t size : trace->sizes()) {
            sizes.add(size, weight);
        }
        return;
    }
    const SizeDraw draw(flow.traffic->model()->size);
    const int samples = draw.is_fixed() ? 1 : 1 << 16;
    Random random(0);
    for (int i = 0; i < samples; ++i) {
        sizes.add(draw(random), flow.packets_per_second() / samples);
    }
}

}  // namespace

PacketSizes::PacketSizes(const std::vector<Flow>& flows) : bytes_per_ns_(bytes_per_ns_of(flows)) {
    if (flows.empty()) {
        return;
    }
    LogHistogram sizes;
    for (const Flow& flow : flows) {
        add_sizes(flow, sizes);
    }
    mean_ = fill_quantiles(by_packets_, sizes, [](const LogHistogram::Bin& bin) { return bin.count; });
    mean_by_bytes_ = fill_quantiles(by_bytes_, sizes, [](const LogHistogram::Bin& bin) { return bin.sum; });
}

}  // namespace tracequeue
