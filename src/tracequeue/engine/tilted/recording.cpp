#include "tracequeue/engine/tilted/recording.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/trace/trace_builder.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/size_draw.hpp"
#include "tracequeue/traffic/sources/on_off.hpp"

namespace tracequeue {
namespace {

constexpr double usual_recording = 0x1p18;  // Packets.
constexpr double longest_recording = 0x1p21;

/// The longest of so many exponential periods is ten times their mean.
constexpr double enough_periods = 8192;
constexpr double fewest_periods = 256;

/// A recording's rate is off by chance, and rare events would magnify that. So its time is stretched.
Share at_true_rate(const Flow& flow, const std::vector<double>& times_ns,
                   std::span<const std::uint32_t> sizes, double period_ns, double copies) {
    const double bytes = std::accumulate(sizes.begin(), sizes.end(), 0.0);
    const double stretch =
        std::min(copies * bytes / period_ns / bytes_per_ns_of({flow}), to_ns(longest_time / 4) / period_ns);
    TraceBuilder builder(flow.name);
    builder.expect(sizes.size());
    for (std::size_t i = 0; i < sizes.size(); ++i) {
        builder.add(from_ns(stretch * times_ns[i]), sizes[i]);
    }
    builder.set_bins(from_ns(stretch * period_ns));
    return {std::make_shared<const TraceWindows>(std::make_shared<const Trace>(std::move(builder).finish())),
            copies};
}

/// The means of `count` equally likely ranges of a period's length, in random order. The last holds all the
/// time that a heavy tail has beyond it, which random draws would mostly miss.
std::vector<double> stratified_periods(const Period& period, std::size_t count, Random& random) {
    // The part of the mean that the longest periods hold, which have this chance.
    const auto in_longest = [&](double chance) {
        return chance == 0                                ? 0
               : period.kind == Period::Kind::pareto      ? std::pow(chance, 1 - 1 / period.shape)
               : period.kind == Period::Kind::exponential ? chance * (1 - std::log(chance))
                                                          : chance;
    };
    const auto all = static_cast<double>(count);
    std::vector<double> seconds;
    for (std::size_t i = 0; i < count; ++i) {
        const auto longer = static_cast<double>(i);
        seconds.push_back(period.mean_s * all * (in_longest((longer + 1) / all) - in_longest(longer / all)));
        std::swap(seconds.back(), seconds[random() % seconds.size()]);
    }
    return seconds;
}

/// The means of equally likely ranges of a flow's sizes.
std::vector<std::uint32_t> stratified_sizes(const Flow& flow, Random random) {
    constexpr std::size_t count = 16'384;
    constexpr std::size_t draws_each = 32;
    const SizeDraw draw(flow.traffic->model()->size);
    if (draw.is_fixed()) {
        return {draw.largest(), draw.largest()};
    }
    std::vector<std::uint32_t> sizes;
    // Rare events weigh large packets so heavily that their chance must be exact.
    if (size_of<ExponentialSize>(*flow.traffic) != nullptr) {
        for (const double size :
             stratified_periods({Period::Kind::exponential, draw.mean() - 0.5}, count, random)) {
            sizes.push_back(static_cast<std::uint32_t>(size) + 1);
        }
        return sizes;
    }
    std::vector<std::uint32_t> drawn(count * draws_each);
    std::ranges::generate(drawn, [&] { return draw(random); });
    std::ranges::sort(drawn);
    for (std::size_t first = 0; first < drawn.size(); first += draws_each) {
        sizes.push_back(static_cast<std::uint32_t>(
            std::lround(std::accumulate(&drawn[first], &drawn[first] + draws_each, 0.0) / draws_each)));
    }
    return sizes;
}

/// Very many copies that each send one packet in hours are a Poisson stream. Silent copies cost nothing.
Share thin_copies_of_poisson(const Flow& flow, Random random) {
    constexpr double gap_s = 1e4;
    const std::vector<std::uint32_t> sizes = stratified_sizes(flow, random);
    std::vector<double> times_ns(sizes.size());
    std::iota(times_ns.begin(), times_ns.end(), 0.0);
    return at_true_rate(flow, times_ns, sizes, static_cast<double>(sizes.size()),
                        std::ceil(gap_s * flow.packets_per_second()));
}

double periods_to_record(const OnOffSource& source) {
    const double packets = source.peak_pps * source.on.mean_s;
    return std::clamp(enough_periods, usual_recording / packets, longest_recording / packets);
}

Share copies_of_on_off(const Flow& flow, const OnOffSource& source, Random random) {
    const auto count =
        static_cast<std::size_t>(std::clamp(periods_to_record(source), 1.0, longest_recording));
    const std::vector<double> on = stratified_periods(source.on, count, random);
    const std::vector<double> off = stratified_periods(source.off, count, random);
    const SizeDraw draw(flow.traffic->model()->size);
    std::vector<double> times_ns;
    std::vector<std::uint32_t> sizes;
    double start_s = 0;
    double next_s = 0;  // Into the period. What is left of a gap carries over.
    for (std::size_t i = 0; i < count; ++i) {
        while (next_s < on[i] && static_cast<double>(sizes.size()) < 2 * longest_recording) {
            times_ns.push_back((start_s + next_s) * ns_per_second);
            sizes.push_back(draw(random));
            next_s += 1 / source.peak_pps;
        }
        next_s -= on[i];
        start_s += on[i] + off[i];
    }
    return at_true_rate(flow, times_ns, sizes, start_s * ns_per_second, flow.copies);
}

}  // namespace

Share recording_of(const Flow& flow, Random random) {
    const bool in_step = flow.has_copies_in_step();
    if (flow.traffic->trace() && !in_step) {
        return {std::make_shared<const TraceWindows>(flow.traffic->trace()),
                static_cast<double>(flow.copies)};
    }
    if (is_poisson(flow)) {
        return thin_copies_of_poisson(flow, random);
    }
    if (const auto* source = source_of<OnOffSource>(*flow.traffic)) {
        return copies_of_on_off(flow, *source, random);
    }
    const std::shared_ptr<const Trace> trace = record_trace(
        {{flow.traffic.get(), in_step ? flow.copies : 1, random}}, static_cast<std::size_t>(usual_recording));
    std::vector<double> times_ns(trace->packets());
    std::ranges::transform(trace->times(), times_ns.begin(), [](Time time) { return to_ns(time); });
    return at_true_rate(flow, times_ns, trace->sizes(), std::max(1.0, to_ns(trace->period())),
                        in_step ? 1 : flow.copies);
}

Unsupported why_not_recorded_well(const Flow& flow) {
    const auto* source = source_of<OnOffSource>(*flow.traffic);
    if (source != nullptr && periods_to_record(*source) < fewest_periods) {
        return fmt::format("the bursts of flow {} have over {} packets on average", quote(flow.name),
                           format_count(static_cast<std::uint64_t>(longest_recording / fewest_periods)));
    }
    return std::nullopt;
}

}  // namespace tracequeue
