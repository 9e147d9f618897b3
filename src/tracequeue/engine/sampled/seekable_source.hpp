#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <vector>

#include "tracequeue/traffic/merge.hpp"

namespace tracequeue {

/// Bins of equal length. One of them begins at `origin`, and those before it are cut off at time zero.
struct BinGrid {
    Time origin{};
    double bin_ns = 1;
    std::size_t bins_before_origin = 0;
    std::size_t bins = 0;

    [[nodiscard]] Time edge(std::size_t bin) const {
        const double from_origin = static_cast<double>(bin) - static_cast<double>(bins_before_origin);
        return std::max(Time::zero(), origin + Time{static_cast<Time::rep>(from_origin * bin_ns +
                                                                           std::copysign(0.5, from_origin))});
    }

    [[nodiscard]] std::size_t bin_of(Time time) const {
        const double bin = to_ns(time - origin) / bin_ns + static_cast<double>(bins_before_origin);
        return static_cast<std::size_t>(std::clamp(bin, 0.0, static_cast<double>(bins - 1)));
    }
};

/// What the copies of one flow send in one replication. Unlike a Source, it can be read from any time on.
/// A trace has the offsets, and a model the changes of rate, that it has in the packet engine.
class SeekableSource {
public:
    virtual ~SeekableSource() = default;

    /// Adds the packets from the batch's start to its end, as the streams from `first_stream` on.
    virtual void fill(ArrivalBatch& batch, std::uint32_t first_stream, Random& random) const = 0;

    /// About how many bytes come in each bin.
    [[nodiscard]] virtual std::vector<double> bytes_by_bin(const BinGrid& grid) const = 0;
};

/// Starts a flow's source for a replication. It holds what all replications share, and any thread may call
/// it.
using StartSeekable = std::function<std::unique_ptr<SeekableSource>(const Feed&)>;

/// `bin_ns` is about the length of the bins that will be asked for.
StartSeekable seekable_trace(const Traffic& traffic, double bin_ns);

/// The sources hold every change of rate up to `duration`.
StartSeekable seekable_model(const Traffic& traffic, Time duration);

}  // namespace tracequeue
