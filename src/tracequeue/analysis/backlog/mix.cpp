#include "tracequeue/analysis/backlog/mix.hpp"

#include <algorithm>

namespace tracequeue {

TraceWindows::TraceWindows(std::shared_ptr<const Trace> trace) : trace_(std::move(trace)) {
    trace_->require_a_period();
}

const TraceWindows::Octave& TraceWindows::octave(unsigned exponent) const {
    Slot& slot = slots_.at(exponent);
    std::call_once(slot.filled, [&] {
        const Time length{Time::rep{1} << exponent};
        const WindowDistribution window = distribution(length);
        slot.octave = Octave{window, BytesBefore(*trace_, window)};
    });
    return *slot.octave;
}

WindowDistribution TraceWindows::distribution(Time length) const {
    // Bins of 3% move no tail probability by more than a percent.
    constexpr unsigned precision = 5;
    const Time rest = length % trace_->period();
    WindowDistribution window = rest > Time::zero()
                                    ? window_distribution(*trace_, rest, Windows::wrapped, precision)
                                    : WindowDistribution{rest, {0}, {1}};
    window.length = length;
    for (double& bytes : window.bytes) {
        bytes += static_cast<double>(length / trace_->period()) * static_cast<double>(trace_->bytes());
    }
    return window;
}

void Mix::add(std::shared_ptr<const Trace> trace, double copies) {
    shares.push_back({std::make_shared<const TraceWindows>(std::move(trace)), copies});
}

double Mix::copies() const {
    double sum = 0;
    for (const Share& share : shares) {
        sum += share.copies;
    }
    return sum;
}

double Mix::bytes_per_ns() const {
    double sum = 0;
    for (const Share& share : shares) {
        sum += share.copies * share.windows->trace().bytes_per_ns();
    }
    return sum;
}

double Mix::mean_packet() const {
    double packets_per_ns = 0;
    for (const Share& share : shares) {
        packets_per_ns +=
            share.copies * share.windows->trace().bytes_per_ns() / share.windows->trace().mean_packet();
    }
    return bytes_per_ns() / packets_per_ns;
}

std::uint32_t Mix::largest_packet() const {
    std::uint32_t largest = 0;
    for (const Share& share : shares) {
        largest = std::max(largest, share.windows->trace().largest_packet());
    }
    return largest;
}

Time Mix::longest_period() const {
    Time longest{};
    for (const Share& share : shares) {
        longest = std::max(longest, share.windows->trace().period());
    }
    return longest;
}

}  // namespace tracequeue
