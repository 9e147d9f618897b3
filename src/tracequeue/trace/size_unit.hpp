#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// The unit of a volume, such as kB, or of a rate, such as Mbps.
struct SizeUnit {
    std::string name = "B";
    std::int64_t bits = 8;
    std::optional<Time> per;   ///< For a rate.
    bool is_multiple = false;  ///< Such as 1500B, for a column that counts packets.

    /// Bytes, or bytes a second.
    [[nodiscard]] double in_bytes(double value) const;
};

/// Reads B, bit, kB, KiB, Mbit, KBytes, octets, Mbps, MB/s, kb/s, Mbits/sec and their like. A small b alone
/// is a bit, and a capital B a byte.
std::optional<SizeUnit> size_unit_named(std::string_view name);

/// The same, or a multiple such as 1500B or 1500B/s. Throws a ValueError.
SizeUnit parse_size_unit(std::string_view text);

}  // namespace tracequeue
