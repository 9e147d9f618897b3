#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

__extension__ using Int128 = __int128;
__extension__ using UInt128 = unsigned __int128;

inline constexpr double bits_per_byte = 8;

/// The largest packet, 256 MiB. It leaves room for traces of whole video frames or files.
inline constexpr std::uint32_t largest_packet_bytes = 1U << 28U;

class BitRate {
public:
    constexpr BitRate() = default;
    constexpr explicit BitRate(std::uint64_t bits_per_second) : bps_(bits_per_second) {}

    [[nodiscard]] constexpr std::uint64_t bps() const { return bps_; }
    [[nodiscard]] constexpr double bits_per_second() const { return static_cast<double>(bps_); }
    [[nodiscard]] constexpr double bytes_per_second() const { return bits_per_second() / bits_per_byte; }
    [[nodiscard]] constexpr double bytes_per_ns() const { return bytes_per_second() / ns_per_second; }

    bool operator==(const BitRate&) const = default;

private:
    std::uint64_t bps_ = 0;
};

/// An amount of waiting room.
struct QueueSize {
    enum class Unit { unlimited, bytes, packets };

    Unit unit = Unit::unlimited;
    std::uint64_t amount = 0;

    static constexpr QueueSize bytes(std::uint64_t count) { return {Unit::bytes, count}; }
    static constexpr QueueSize packets(std::uint64_t count) { return {Unit::packets, count}; }

    [[nodiscard]] constexpr bool is_unlimited() const { return unit == Unit::unlimited; }

    /// With packets of this size. It is infinite if unlimited.
    [[nodiscard]] constexpr double in_bytes(double packet) const {
        return is_unlimited() ? std::numeric_limits<double>::infinity()
                              : static_cast<double>(amount) * (unit == Unit::bytes ? 1 : packet);
    }

    [[nodiscard]] constexpr bool holds(std::uint64_t packet_count, std::uint64_t byte_count) const {
        return is_unlimited() || (unit == Unit::bytes ? byte_count : packet_count) <= amount;
    }

    bool operator==(const QueueSize&) const = default;
};

// Each parser throws a ValueError that shows a right spelling.
Time parse_time(std::string_view text);
Time parse_positive_time(std::string_view text);
BitRate parse_bit_rate(std::string_view text);
std::uint64_t parse_bytes(std::string_view text);
QueueSize parse_queue_size(std::string_view text);
/// The same, or a time, for the bytes that a link sends in it.
QueueSize parse_buffer(std::string_view text, BitRate rate);

/// The length of a unit such as "ms" or "seconds", if it is one.
std::optional<Time> time_unit_named(std::string_view name);

}  // namespace tracequeue
