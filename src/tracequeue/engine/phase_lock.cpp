#include "tracequeue/engine/phase_lock.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t phase_packets = 2048;

/// Of one copy's first packets. A flow that spaces them at random has none.
std::vector<double> first_times_ns(const Flow& flow) {
    const TrafficModel* model = flow.traffic->model();
    if (flow.tcp || (model != nullptr && model->source.spacing == Spacing::poisson)) {
        return {};
    }
    const std::shared_ptr<const Trace> trace =
        model != nullptr ? record_trace({{flow.traffic.get(), 1, Random(0)}}, phase_packets)
                         : flow.traffic->trace();
    std::vector<double> times;
    for (std::size_t i = 0; trace && i < std::min(phase_packets, trace->packets()); ++i) {
        times.push_back(to_ns(trace->times()[i]));
    }
    return times;
}

/// Weyl's criterion: phases are spread evenly if the mean of each harmonic vanishes. A flow that keeps to n
/// points of the period shows at the n-th.
bool keeps_phase(const std::vector<double>& times, double period_ns) {
    // The mean over more points than this is within a tenth of that over all.
    constexpr std::size_t harmonics = 128;
    // So few packets or periods may agree by chance.
    constexpr std::size_t few = 64;
    if (times.size() < few || period_ns <= 0 || times.back() < few * period_ns) {
        return false;
    }
    std::vector<std::complex<double>> sums(harmonics);
    for (const double time : times) {
        const std::complex<double> turn = std::polar(1.0, 2 * std::numbers::pi * time / period_ns);
        std::complex<double> term = 1;
        for (std::complex<double>& sum : sums) {
            sum += term *= turn;
        }
    }
    return std::ranges::any_of(sums, [&](std::complex<double> sum) {
        return std::abs(sum) > static_cast<double>(times.size()) / 2;
    });
}

/// The mean gap, if the packets keep to it.
std::optional<double> period_ns_of(const std::vector<double>& times) {
    const double gap_ns = times.size() > 1 ? times.back() / static_cast<double>(times.size() - 1) : 0;
    return keeps_phase(times, gap_ns) ? std::optional(gap_ns) : std::nullopt;
}

}  // namespace

bool lock_into_phase(const Flow& one, const Flow& other) {
    if (std::ranges::find_first_of(one.hops, other.hops) == one.hops.end()) {
        return false;
    }
    const std::vector<double> own = first_times_ns(one);
    const std::vector<double> others = own.empty() ? own : first_times_ns(other);
    const std::optional<double> period_ns = period_ns_of(others);
    return period_ns ? keeps_phase(own, *period_ns) : keeps_phase(others, period_ns_of(own).value_or(0));
}

Unsupported phase_lock_in(const Scenario& scenario) {
    for (const Flow& flow : scenario.foreground()) {
        for (const Flow& other : scenario.background()) {
            if (lock_into_phase(flow, other)) {
                return fmt::format("the steady flows {} and {} lock into phase", quote(flow.name),
                                   quote(other.name));
            }
        }
    }
    return std::nullopt;
}

}  // namespace tracequeue
