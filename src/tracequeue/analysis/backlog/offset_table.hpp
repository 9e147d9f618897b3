#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "tracequeue/analysis/backlog/window_spans.hpp"
#include "tracequeue/analysis/windows/window_distribution.hpp"
#include "tracequeue/core/count_up_to.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {

/// The offsets of a wrapped trace, in classes by the bytes that came in the window before each.
/// A tilt sees only a class's mean, so its density is known exactly.
class WindowClasses {
public:
    WindowClasses(const Trace& trace, const WindowShape& shape);

    [[nodiscard]] const WindowShape& shape() const { return shape_; }

    /// The classes' means and shares.
    [[nodiscard]] const WindowDistribution& distribution() const { return distribution_; }

    /// How many spans of offsets with equal windows each class has.
    [[nodiscard]] const std::vector<std::size_t>& spans() const { return spans_; }

    /// The position in `distribution` of the class of a window that holds `bytes`.
    [[nodiscard]] std::uint32_t class_of(std::uint64_t bytes) const {
        return positions_[std::min<std::size_t>((bytes - whole_periods_bytes_) >> shift_,
                                                positions_.size() - 1)];
    }

private:
    WindowShape shape_;
    std::uint64_t whole_periods_bytes_;
    unsigned shift_ = 0;
    std::vector<std::uint32_t> positions_;
    WindowDistribution distribution_;
    std::vector<std::size_t> spans_;
};

/// A position, with a chance in proportion to the step by which the rising `sums` reach it.
inline std::size_t draw_by_sums(const std::vector<double>& sums, Random& random) {
    return count_up_to(sums.data(), sums.size() - 1, random.uniform() * sums.back());
}

/// Draws offsets from those classes. It takes 34 bytes for each packet of the trace.
/// Offsets with no packet in the `horizon` before them, nor in the `future` after them, are all alike, so
/// they are left out. They belong to the first class.
class OffsetTable {
public:
    OffsetTable(const Trace& trace, const WindowClasses& classes, Time horizon, Time future = {});

    /// The length of the offsets of a class that can be drawn.
    [[nodiscard]] Time length_of(std::size_t of_class) const {
        return before_[first_of_class_[of_class + 1]] - before_[first_of_class_[of_class]];
    }

    /// Uniform within a class.
    [[nodiscard]] Time draw(std::size_t of_class, Random& random) const;

    /// The same in two steps: a place among the offsets of all classes, and then the offsets at many places.
    [[nodiscard]] Time draw_place(std::size_t of_class, Random& random) const;
    void look_up(std::span<Time> places) const;

private:
    // Spans of offsets with equal windows, class by class: where each begins, and the length of all before
    // it.
    std::vector<Time> starts_;
    std::vector<Time> before_;
    std::vector<std::size_t> first_of_class_;
    unsigned shift_ = 0;
    std::vector<std::uint32_t> guide_;  ///< The span at each multiple of 2^shift.
};

/// The offsets of a table, each with a chance in proportion to exp(s * the bytes of its class).
class TiltedOffsets {
public:
    /// The table must outlive it.
    TiltedOffsets(const WindowDistribution& window, const OffsetTable& table, Time period, double s);

    /// The offsets of those of the copies that are not left out of the table.
    void draw(double copies, Random& random, std::vector<Time>& offsets) const;

private:
    const OffsetTable& table_;
    std::vector<double> sums_;  ///< The weights of the classes, summed up to each.
    double active_;
};

}  // namespace tracequeue
