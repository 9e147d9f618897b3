#pragma once

#include <string>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/setting.hpp"

namespace tracequeue {

/// Every combination of the values of some scenario keys; the last key changes fastest.
/// With no keys it has one point.
class SweepGrid {
public:
    static constexpr std::size_t most_points = 10'000;

    /// Each axis reads "key=a,b,c", where a value may be a range "from:to:step".
    explicit SweepGrid(const std::vector<Setting>& axes);

    [[nodiscard]] bool has_keys() const { return !axes_.empty(); }
    [[nodiscard]] std::size_t points() const { return points_; }

    /// "key=value" for each key.
    [[nodiscard]] std::vector<std::string> assignments(std::size_t point) const;

    /// The same as an object.
    [[nodiscard]] Json values(std::size_t point) const;

    /// The keys with their values, as typed and, where they are quantities, in base units.
    [[nodiscard]] Json describe() const;

private:
    struct Axis {
        std::string key;
        std::vector<std::string> values;
    };

    std::vector<Axis> axes_;
    std::size_t points_ = 1;
};

}  // namespace tracequeue
