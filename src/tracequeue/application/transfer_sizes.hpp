#pragma once

#include <vector>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/traffic/sources/period.hpp"

namespace tracequeue {

/// The sizes of a TCP source's transfers. Unlike packets' sizes they may be terabytes.
class TransferSizes {
public:
    /// A size, or a table with a kind.
    explicit TransferSizes(const Setting& setting);

    [[nodiscard]] std::uint64_t draw(Random& random) const;
    /// With the cut at the largest size.
    [[nodiscard]] double mean() const { return mean_; }
    [[nodiscard]] bool has_heavy_tail() const { return shape_.has_heavy_tail(); }
    [[nodiscard]] Json describe() const { return Json(described_).set("mean_bytes", mean_); }

private:
    void read_mix(const Setting& table);

    Period shape_{Period::Kind::constant};  ///< In bytes.
    double spread_ = 0;                     ///< Added, in a uniform share.
    double largest_ = 1e15;
    std::vector<std::pair<double, double>> mix_;  ///< Each size with the share of all up to it.
    double mean_ = 0;
    Json described_ = Json::object({{"kind", "fixed"}});
};

}  // namespace tracequeue
