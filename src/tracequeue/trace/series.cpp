#include "tracequeue/trace/series.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/trace_builder.hpp"

namespace tracequeue {

void Series::select() {
    if (!options.from && !options.until) {
        return;
    }
    if (!bin) {
        throw InputError(name, fmt::format("a series has no times to select by without its bin; add {}",
                                           options.spell("bin", "10ms")));
    }
    const Time length = *bin;
    const auto first_at = [&](Time time) {
        const Time asked = time;
        for (const auto& [start, gap] : gaps) {
            time -= std::clamp(asked - start, Time::zero(), gap);
        }
        return std::min((time + length - Time{1}) / length, static_cast<Time::rep>(values.size()));
    };
    values.erase(values.begin() + first_at(options.until.value_or(longest_time)), values.end());
    const Time::rep skipped = first_at(options.from.value_or(Time::zero()));
    values.erase(values.begin(), values.begin() + skipped);
    origin += options.series ? Time::zero() : skipped * length;
    Time closed{};
    for (const auto& [start, gap] : gaps) {
        closed += start - closed <= skipped * length ? gap : Time::zero();
    }
    origin += closed;
    if (values.empty()) {
        throw InputError(name, "no bin starts in the selected time; it counts from the first bin");
    }
}

bool Series::counts_bytes() const {
    double total = 0;
    double rounded_off = 0;
    for (const double value : values) {
        if (value < 0) {
            return false;
        }
        total += value;
        rounded_off += std::abs(std::round(value) - value);
    }
    return rounded_off < 0.01 * total &&
           total < static_cast<double>(options.most_packets) * largest_packet_bytes / 4;
}

Trace Series::to_trace(Time bin_length) const {
    if (!counts_bytes()) {
        throw InputError(
            name, fmt::format("its values are not bytes in a bin (0 or more, not all 0, and under 60 PB "
                              "together), so it gives no traffic; name their unit with {}, or use "
                              "analyze, which takes any numbers",
                              options.spell("size_unit")));
    }
    if (Int128{bin_length.count()} * values.size() > longest_time.count() / 2) {
        throw InputError(name, "its bins span more than 36 years, which is the limit; check their length");
    }
    TraceBuilder builder(name, options);
    builder.set_bins(bin_length * std::ssize(values));
    builder.reading() = reading;
    builder.expect(values.size());
    double total = 0;
    std::uint64_t rounded = 0;
    for (const double value : values) {
        total += value;
        rounded += value != std::round(value) ? 1U : 0U;
    }
    builder.require_room_for(
        static_cast<std::uint64_t>(total / options.split.value_or(largest_packet_bytes)));
    if (rounded > 0) {
        builder.reading().warn(fmt::format("rounded {} to whole bytes", count_of(rounded, "value")));
    }
    Time time = origin;
    for (const double value : values) {
        builder.add_bin(time, bin_length, static_cast<std::uint64_t>(std::llround(value)));
        time += bin_length;
    }
    return std::move(builder).finish();
}

}  // namespace tracequeue
