#include "tracequeue/trace/resolution.hpp"

#include <cmath>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// A finer tick hides no wait that matters.
constexpr Time finest_coarse_tick = 10us;

Time sixth_digit_of(Time time) {
    Time digit = 1ns;
    for (; digit <= time / 1'000'000; digit *= 10) {
    }
    return digit;
}

/// What a trace's times say for a resolution.
struct TickEvidence {
    bool fits = true;
    bool is_periodic = true;     ///< Each tick has as many packets as the one before.
    std::size_t neighbours = 0;  ///< Ticks with packets that follow another.
    std::size_t shared = 0;      ///< Packets after the first of their tick.
    std::size_t fullest = 0;

    TickEvidence(const Trace& trace, const Resolution& resolution) {
        const std::span times = trace.times();
        PageReleaser releaser(trace);
        std::size_t before = 0;
        for (std::size_t i = 1, first = 0; i < times.size() && fits; ++i) {
            releaser.pass();
            if (times[i] == times[first]) {
                ++shared;
                fullest = std::max(fullest, i - first + 1);
                continue;
            }
            const Time time = trace.origin() + times[first];
            const Time tick = resolution.at(time);
            const double ticks = to_ns(times[i] - times[first]) / to_ns(tick);
            // A timer's ticks are not quite even, so only near ones can be counted.
            fits = resolution.has_six_digits ? time % tick == 0ns
                                             : ticks > 4.5 || std::abs(ticks - std::round(ticks)) < 0.1;
            neighbours += ticks < 1.5 && tick >= finest_coarse_tick ? 1U : 0U;
            is_periodic = is_periodic && (before == 0 || (before == i - first && ticks < 1.5));
            before = first > 0 ? i - first : 0;
            first = i;
        }
        constexpr std::size_t harmful_burst = 8;
        fits = fits && neighbours > 0 && (10 * shared >= times.size() || fullest >= harmful_burst);
    }
};

/// Or zero as soon as one is too small to matter.
Time smallest_gap(const Trace& trace) {
    const std::span times = trace.times();
    PageReleaser releaser(trace);
    Time smallest = never;
    for (std::size_t i = 1; i < times.size() && smallest >= finest_coarse_tick; ++i) {
        releaser.pass();
        smallest = times[i] > times[i - 1] ? std::min(smallest, times[i] - times[i - 1]) : smallest;
    }
    return smallest >= finest_coarse_tick && smallest != never ? smallest : 0ns;
}

/// Where the digits could show more, equal times may be true bursts, such as a video's frames. They are taken
/// for a clock's only at the rate of a usual timer.
bool is_a_timer(Time tick, const TickEvidence& evidence, bool is_capture) {
    const auto is_near = [&](Time usual) { return std::chrono::abs(tick - usual) <= usual / 20; };
    // No wire carries several packets at one instant, though a model may send them so in every period.
    const bool is_system_timer = is_near(4ms) || is_near(10ms) || is_near(15'625us);
    return evidence.neighbours >= 2 &&
           (tick == 10us || tick == 100us || is_near(1ms) ||
            (evidence.is_periodic ? is_system_timer && is_capture : is_system_timer || is_near(1s)));
}

}  // namespace

Resolution Resolution::of(const Trace& trace, Time printed) {
    constexpr std::size_t fewest_packets = 20;
    Resolution found;
    if (trace.packets() < fewest_packets) {
        return found;
    }
    if (const Time tick = smallest_gap(trace); tick > 0ns) {
        const TickEvidence evidence(trace, {tick});
        found.tick =
            evidence.fits && (tick == printed || is_a_timer(tick, evidence, trace.is_capture())) ? tick : 0ns;
    }
    found.has_six_digits = !trace.is_capture() &&
                           sixth_digit_of(trace.origin() + trace.span()) > found.tick &&
                           TickEvidence(trace, {0ns, true}).fits;
    return found;
}

Time Resolution::at(Time time) const {
    return has_six_digits ? std::max(tick, sixth_digit_of(time)) : tick;
}

}  // namespace tracequeue
