#pragma once

#include "tracequeue/application/capture/reconstruct.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// One direction of the link on which a capture was made.
class CapturedLink {
public:
    /// `trace` has all that the direction carried.
    CapturedLink(const Trace& trace, BitRate rate);

    /// Takes the pauses that this link forced out of what one side sends. The connection's times must be on
    /// the trace's clock.
    void lift_ceiling(RecordedConnection& connection, Side side) const;

private:
    /// Whether it was nearly always sending, after one time and up to another.
    [[nodiscard]] bool was_full(Time from, Time until) const;

    std::span<const Time> times_;
    std::vector<std::uint64_t> bytes_before_;
    BitRate rate_;
};

/// Finds the rate at which a direction carries most of its bytes, in full packets, and which it never passes
/// by much.
class CeilingFinder {
public:
    /// In order of time.
    void add(Time time, std::uint32_t size) {
        if (time >= bin_end_) {
            bin_end_ = (time / bin + 1) * bin;
            bins_.push_back(0);
        }
        bins_.back() += size;
    }

    /// `trace` has the packets that were added.
    std::optional<BitRate> ceiling_of(const Trace& trace) &&;

private:
    static constexpr Time bin = std::chrono::milliseconds{250};

    std::vector<double> bins_;
    Time bin_end_{};
};

}  // namespace tracequeue
