#pragma once

#include <algorithm>
#include <cstdint>

namespace tracequeue {

/// What a link counts for a packet, wherever time or tokens are counted.
struct LinkFraming {
    enum class Cells : std::uint8_t {
        none,
        atm,  ///< Cells of 48 bytes, which each take 53.
        ptm   ///< One more byte for each 64.
    };

    std::int32_t overhead = 0;  ///< It is negative where the link leaves out Ethernet's header.
    Cells cells = Cells::none;
    bool has_slots = false;  ///< mahimahi's slots hold a full IP packet, whatever header it comes with.
    std::uint32_t mpu = 0;   ///< The least that a packet counts for.

    /// Whether it only adds some bytes to each packet.
    [[nodiscard]] bool is_linear() const {
        return overhead >= 0 && cells == Cells::none && !has_slots && mpu == 0;
    }

    [[nodiscard]] std::uint32_t bytes_of(std::uint32_t size) const {
        if (is_linear()) [[likely]] {
            return size + static_cast<std::uint32_t>(overhead);
        }
        constexpr std::uint32_t full_packet = 1500;
        constexpr std::uint32_t with_longest_header = 1522;
        const std::int64_t own =
            has_slots && size <= with_longest_header ? std::min(size, full_packet) : size;
        const auto bytes = static_cast<std::uint32_t>(std::max<std::int64_t>({own + overhead, mpu, 1}));
        return cells == Cells::atm ? (bytes + 47) / 48 * 53
                                   : bytes + (cells == Cells::ptm ? (bytes + 63) / 64 : 0);
    }

    /// The least that packets of this mean size take on average, whatever their single sizes.
    [[nodiscard]] double least_mean_bytes(double size) const {
        const double own = has_slots && size > 1500 ? std::max(1500.0, size - 22) : size;
        const double bytes = std::max<double>(own + overhead, mpu);
        return bytes * (cells == Cells::atm ? 53.0 / 48 : cells == Cells::ptm ? 65.0 / 64 : 1);
    }
};

}  // namespace tracequeue
