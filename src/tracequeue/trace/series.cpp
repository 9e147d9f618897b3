#include "tracequeue/trace/series.hpp"

#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

void Series::select(const ReadOptions& given) {
    options = given.describe();
    if (!given.from && !given.until) {
        return;
    }
    if (!given.bin) {
        throw InputError(name, fmt::format("a series has no times to select by without its bin; add {}",
                                           given.spell("bin", "10ms")));
    }
    const Time bin = *given.bin;
    const auto first_at = [&](Time time) {
        return std::min((time + bin - Time{1}) / bin, static_cast<Time::rep>(values.size()));
    };
    values.erase(values.begin() + first_at(given.until.value_or(longest_time)), values.end());
    values.erase(values.begin(), values.begin() + first_at(given.from.value_or(Time::zero())));
    if (values.empty()) {
        throw InputError(name, "no bin starts in the selected time; it counts from the first bin");
    }
}

bool Series::counts_bytes() const {
    double total = 0;
    double rounded_off = 0;
    for (const double value : values) {
        if (value < 0 || value > largest_packet_bytes) {
            return false;
        }
        total += value;
        rounded_off += std::abs(std::round(value) - value);
    }
    return rounded_off < 0.01 * total;
}

Trace Series::to_trace(Time bin) const {
    if (!counts_bytes()) {
        throw InputError(
            name,
            "its values are not bytes in a bin (0 to 256 MiB, not all 0), so it gives no traffic; "
            "scale them, or use analyze, which takes any numbers");
    }
    if (Int128{bin.count()} * values.size() > longest_time.count() / 2) {
        throw InputError(name, "its bins span more than 36 years, which is the limit; check their length");
    }
    TraceBuilder builder(name);
    builder.expect(values.size());
    std::uint64_t rounded = 0;
    Time time{};
    for (const double value : values) {
        rounded += value != std::round(value) ? 1U : 0U;
        builder.add(time, static_cast<std::uint32_t>(std::lround(value)));
        time += bin;
    }
    for (const std::string& warning : warnings) {
        builder.warn(warning);
    }
    if (rounded > 0) {
        builder.warn(fmt::format("rounded {} to whole bytes", count_of(rounded, "value")));
    }
    builder.note("read_as", read_as);
    builder.note("options", options);
    return std::move(builder).finish();
}

}  // namespace tracequeue
