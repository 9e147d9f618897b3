#pragma once

#include <cstdint>
#include <memory>
#include <variant>
#include <vector>

#include "tracequeue/trace/trace.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {

struct FixedSize {
    std::uint32_t bytes = 0;
};

/// In whole bytes, so geometric on 1, 2, ... with exactly this mean.
struct ExponentialSize {
    double mean_bytes = 0;
};

struct UniformSize {
    std::uint32_t min_bytes = 0;
    std::uint32_t max_bytes = 0;
};

/// Rounded to whole bytes and cut off at `max_bytes`. The mean is that before the cut.
struct ParetoSize {
    double mean_bytes = 0;
    double shape = 0;
    std::uint32_t max_bytes = 0;
};

/// A few sizes with their weights, such as IMIX.
struct MixSize {
    std::vector<std::uint32_t> bytes;
    std::vector<double> weights;
};

/// Drawn at random from the packets of a trace.
struct TraceSize {
    std::shared_ptr<const Trace> trace;
};

using SizeModel = std::variant<FixedSize, ExponentialSize, UniformSize, ParetoSize, MixSize, TraceSize>;

/// When packets come, and how large they are. The two are independent.
struct TrafficModel {
    SourceModel source;
    SizeModel size;

    /// Whether periods or sizes have no variance, or the rate has a long memory. Averages then settle slowly.
    [[nodiscard]] bool has_heavy_tails() const {
        const auto* const pareto = std::get_if<ParetoSize>(&size);
        return source.has_heavy_tails || (pareto != nullptr && pareto->shape <= 2);
    }
};

}  // namespace tracequeue
