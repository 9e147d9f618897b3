#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "tracequeue/analysis/backlog/bytes_before.hpp"
#include "tracequeue/analysis/windows/window_distribution.hpp"

namespace tracequeue {

/// A trace with its wrapped windows of 1, 2, 4, ... nanoseconds, each worked out when first needed.
/// They depend on no link, so keep one of these to try many rates or numbers of copies quickly.
class TraceWindows {
public:
    struct Octave {
        WindowDistribution distribution;
        BytesBefore preceding;
    };

    /// Throws an InputError if the trace has no duration.
    explicit TraceWindows(std::shared_ptr<const Trace> trace);

    [[nodiscard]] const Trace& trace() const { return *trace_; }

    /// The windows of 2^`exponent` nanoseconds. Safe from any thread.
    [[nodiscard]] const Octave& octave(unsigned exponent) const;

    /// The wrapped windows of any length, even beyond the period.
    [[nodiscard]] WindowDistribution distribution(Time length) const;

private:
    struct Slot {
        std::once_flag filled;
        std::optional<Octave> octave;
    };

    std::shared_ptr<const Trace> trace_;
    mutable std::array<Slot, 62> slots_;
};

/// Independent copies of one trace, each from a random point of its period.
struct Share {
    std::shared_ptr<const TraceWindows> windows;
    double copies = 1;
};

/// The traffic of several traces together.
struct Mix {
    std::vector<Share> shares;

    void add(std::shared_ptr<const Trace> trace, double copies);

    [[nodiscard]] double copies() const;
    [[nodiscard]] double bytes_per_ns() const;
    [[nodiscard]] double mean_packet() const;
    [[nodiscard]] std::uint32_t largest_packet() const;
    [[nodiscard]] Time longest_period() const;
};

}  // namespace tracequeue
