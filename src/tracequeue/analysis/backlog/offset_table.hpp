#pragma once

#include <cstdint>
#include <vector>

#include "tracequeue/analysis/windows/window_distribution.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {

/// The offsets of a wrapped trace, in classes by the bytes that came in the window before each.
/// A tilt sees only a class's mean, so its density is known exactly.
class WindowClasses {
public:
    WindowClasses(const Trace& trace, Time length);

    /// The classes' means and shares.
    [[nodiscard]] const WindowDistribution& distribution() const { return distribution_; }

    /// The position in `distribution` of the class of a window that holds `bytes`.
    [[nodiscard]] std::uint32_t class_of(std::uint64_t bytes) const {
        return positions_[(bytes - whole_periods_bytes_) >> shift_];
    }

private:
    std::uint64_t whole_periods_bytes_;
    unsigned shift_ = 0;
    std::vector<std::uint32_t> positions_;
    WindowDistribution distribution_;
};

/// Draws offsets from those classes. It takes 32 bytes for each packet of the trace.
/// Offsets with no packet in the `horizon` before them are all alike, so they are left out. They belong to
/// the first class.
class OffsetTable {
public:
    OffsetTable(const Trace& trace, const WindowClasses& classes, Time horizon);

    /// The length of the offsets of a class that can be drawn.
    [[nodiscard]] Time length_of(std::size_t of_class) const {
        return before_[first_of_class_[of_class + 1]] - before_[first_of_class_[of_class]];
    }

    /// Uniform within a class.
    [[nodiscard]] Time draw(std::size_t of_class, Random& random) const;

private:
    // Spans of offsets with equal windows, class by class: where each begins, and the length of all before
    // it.
    std::vector<Time> starts_;
    std::vector<Time> before_;
    std::vector<std::size_t> first_of_class_;
};

}  // namespace tracequeue
