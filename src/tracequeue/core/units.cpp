#include "tracequeue/core/units.hpp"

#include <array>
#include <charconv>
#include <cmath>
#include <string>

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// A number and what follows it. The 64-bit mantissa keeps every nanosecond of any allowed time.
struct Quantity {
    std::string_view text;
    std::string_view example;
    long double number = 0;
    std::string_view unit;

    [[noreturn]] void refuse(std::string_view cause) const {
        throw ValueError(fmt::format("{} {}; write it like {}", quote(text), cause, example));
    }

    [[noreturn]] void refuse_unit() const { refuse(unit.empty() ? "has no unit" : "has an unknown unit"); }

    [[nodiscard]] std::uint64_t rounded(long double factor, long double most) const {
        const long double value = std::round(number * factor);
        if (value > most) {
            refuse("is too large");
        }
        if (value == 0 && number > 0) {
            refuse("is too small");
        }
        return static_cast<std::uint64_t>(value);
    }
};

Quantity split_quantity(std::string_view text, std::string_view example) {
    Quantity quantity{trim(text), example, 0, {}};
    const char* end = quantity.text.data() + quantity.text.size();
    const auto [rest, error] = std::from_chars(quantity.text.data(), end, quantity.number);
    if (error != std::errc{} || !std::isfinite(quantity.number)) {
        quantity.refuse("is not a number with a unit");
    }
    if (quantity.number < 0) {
        quantity.refuse("is negative");
    }
    quantity.unit = trim({rest, end});
    if (quantity.unit.starts_with(',')) {
        quantity.refuse("has a comma in its number");
    }
    return quantity;
}

/// Removes k, M, G, T or Ki, Mi, Gi, Ti from the front of a unit, in either case as tc does.
long double take_prefix(std::string_view& unit) {
    const std::size_t rank =
        unit.empty() ? std::string_view::npos : std::string_view("kmgt").find(lowercase(unit.substr(0, 1)));
    if (rank == std::string_view::npos) {
        return 1;
    }
    const bool binary = unit.size() > 1 && (unit[1] == 'i' || unit[1] == 'I');
    unit.remove_prefix(binary ? 2 : 1);
    return std::pow(binary ? 1024.0L : 1000.0L, static_cast<long double>(rank + 1));
}

constexpr long double most_bytes = 1e18L;

std::uint64_t bytes_of(const Quantity& quantity) {
    std::string_view unit = quantity.unit;
    const long double prefix = take_prefix(unit);
    const std::string name = lowercase(unit);
    if (is_listed(name, "bit bits")) {
        return quantity.rounded(prefix / 8, most_bytes);
    }
    if (!is_listed(name, "b byte bytes") && !(name.empty() && prefix > 1)) {
        quantity.refuse_unit();
    }
    return quantity.rounded(prefix, most_bytes);
}

}  // namespace

std::optional<Time> time_unit_named(std::string_view name) {
    static constexpr std::array<std::pair<Time, std::string_view>, 7> units{{
        {1ns, "ns nsec nsecs nanos nanosecond nanoseconds"},
        {1us, "us usec usecs micros microsecond microseconds \u00b5s \u03bcs"},
        {1ms, "ms msec msecs millis millisecond milliseconds"},
        {1s, "s sec secs second seconds"},
        {1min, "min mins minute minutes"},
        {1h, "h hour hours"},
        {24h, "d day days"},
    }};
    const std::string word = lowercase(name);
    for (const auto& [unit, words] : units) {
        if (is_listed(word, words)) {
            return unit;
        }
    }
    return std::nullopt;
}

Time parse_time(std::string_view text) {
    const Quantity quantity = split_quantity(text, "250s, 10ms or 50us");
    const std::optional<Time> unit = time_unit_named(quantity.unit);
    if (!unit) {
        quantity.refuse_unit();
    }
    return Time{quantity.rounded(static_cast<long double>(unit->count()), longest_time.count())};
}

Time parse_positive_time(std::string_view text) {
    const Time time = parse_time(text);
    if (time == Time::zero()) {
        throw ValueError("must be above zero");
    }
    return time;
}

BitRate parse_bit_rate(std::string_view text) {
    const Quantity quantity = split_quantity(text, "100Mbps, 100mbit or 100M");
    std::string_view unit = quantity.unit;
    long double factor = take_prefix(unit);
    const std::string name = lowercase(unit);
    if (is_listed(unit, "Bps B/s") || is_listed(name, "byte/s bytes/s bytes/sec")) {
        factor *= 8;
    } else if (!is_listed(name, "bps bit bits b/s bit/s bits/s bit/sec bits/sec") &&
               !(name.empty() && factor > 1)) {
        quantity.refuse_unit();
    }
    if (quantity.number == 0) {
        quantity.refuse("must be above zero");
    }
    return BitRate{quantity.rounded(factor, 1e15L)};
}

std::uint64_t parse_bytes(std::string_view text) {
    return bytes_of(split_quantity(text, "1500B, 64kB or 64KiB"));
}

QueueSize parse_queue_size(std::string_view text) {
    if (lowercase(trim(text)) == "unlimited") {
        return {};
    }
    const Quantity quantity = split_quantity(text, "64kB, 64KiB, 20p or unlimited");
    if (!is_listed(lowercase(quantity.unit), "p pkt pkts packet packets")) {
        return QueueSize::bytes(bytes_of(quantity));
    }
    if (quantity.number != std::floor(quantity.number)) {
        quantity.refuse("is not a whole number of packets");
    }
    return QueueSize::packets(quantity.rounded(1, most_bytes));
}

QueueSize parse_buffer(std::string_view text, BitRate rate) {
    const std::string_view unit = trim(text.substr(text.find_last_of("0123456789.") + 1));
    return unit.ends_with('s') && time_unit_named(unit)
               ? QueueSize::bytes(static_cast<std::uint64_t>(
                     std::min(std::round(rate.bytes_per_ns() * to_ns(parse_time(text))), 1e18)))
               : parse_queue_size(text);
}

}  // namespace tracequeue
