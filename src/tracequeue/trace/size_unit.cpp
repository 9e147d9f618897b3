#include "tracequeue/trace/size_unit.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

std::optional<std::int64_t> bits_in_base_unit(std::string_view name) {
    const std::string lower = lowercase(name);
    if (name == "b" || lower == "bit" || lower == "bits") {
        return 1;
    }
    const bool is_byte =
        name == "B" || lower == "byte" || lower == "bytes" || lower == "octet" || lower == "octets";
    return is_byte ? std::optional<std::int64_t>(8) : std::nullopt;
}

std::optional<std::int64_t> bits_in_unit(std::string_view name) {
    constexpr std::int64_t ki = 1024;
    constexpr std::array<std::pair<std::string_view, std::int64_t>, 13> prefixes{{{"", 1},
                                                                                  {"k", 1000},
                                                                                  {"m", 1'000'000},
                                                                                  {"g", 1'000'000'000},
                                                                                  {"t", 1'000'000'000'000},
                                                                                  {"kilo", 1000},
                                                                                  {"mega", 1'000'000},
                                                                                  {"giga", 1'000'000'000},
                                                                                  {"tera", 1'000'000'000'000},
                                                                                  {"ki", ki},
                                                                                  {"mi", ki * ki},
                                                                                  {"gi", ki * ki * ki},
                                                                                  {"ti", ki * ki * ki * ki}}};
    const std::string lower = lowercase(name);
    for (const auto& [prefix, factor] : prefixes) {
        if (const auto bits =
                lower.starts_with(prefix) ? bits_in_base_unit(name.substr(prefix.size())) : std::nullopt) {
            return factor * *bits;
        }
    }
    return std::nullopt;
}

}  // namespace

double SizeUnit::in_bytes(double value) const {
    return value * (static_cast<double>(bits) / bits_per_byte) / (per ? to_seconds(*per) : 1);
}

std::optional<SizeUnit> size_unit_named(std::string_view name) {
    constexpr std::size_t longest = 24;
    if (name.empty() || name.size() > longest) {
        return std::nullopt;
    }
    std::string volume(name);
    std::optional<Time> per;
    if (const std::size_t slash = name.find('/'); slash != std::string_view::npos) {
        volume = trim(name.substr(0, slash));
        if (per = time_unit_named(trim(name.substr(slash + 1))); !per) {
            return std::nullopt;
        }
    } else if (lowercase(name).ends_with("ps")) {
        // MBPS in capitals throughout is Mbps, and not MBps.
        volume = name.ends_with("PS") ? lowercase(name) : volume;
        volume.resize(volume.size() - 2);
        per = std::chrono::seconds{1};
    }
    const std::optional<std::int64_t> bits = bits_in_unit(volume);
    return bits ? std::optional(SizeUnit{std::string(name), *bits, per, false}) : std::nullopt;
}

SizeUnit parse_size_unit(std::string_view text) {
    text = trim(text);
    const std::size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
    const std::string_view name = trim(text.substr(digits));
    std::optional<SizeUnit> unit = size_unit_named(name);
    const double bits = (digits > 0 ? to_number(text.substr(0, digits)).value_or(0) : 1) *
                        static_cast<double>(unit ? unit->bits : 0);
    if (!unit || bits < 1 || bits > 9e12 || bits != std::floor(bits)) {
        throw ValueError(fmt::format(
            "{} is not a unit of size or rate; write it like bit, B, kB, MiB, Mbps or kB/s", quote(text)));
    }
    if (name.ends_with('b') && !unit->per) {
        throw ValueError(fmt::format("{0} may be bits or bytes; write {1}bit or {1}B", quote(text),
                                     printable(text.substr(0, text.size() - 1))));
    }
    return {std::string(text), static_cast<std::int64_t>(bits), unit->per, digits > 0};
}

}  // namespace tracequeue
