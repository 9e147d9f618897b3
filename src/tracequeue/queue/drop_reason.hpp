#pragma once

#include <array>
#include <cstdint>
#include <numeric>
#include <string_view>
#include <vector>

namespace tracequeue {

/// A position in `drop_reason_names`. Beside the link's own reasons there are those of each kind of AQM and
/// filter, of CAKE and of netem.
enum class DropReason : std::uint8_t { overflow, push_out };

const std::vector<std::string_view>& drop_reason_names();
DropReason drop_reason_named(std::string_view name);

/// Packets by the reason for which they were dropped.
struct DropCounts {
    std::array<std::uint64_t, 24> by_reason{};

    std::uint64_t& operator[](DropReason reason) { return by_reason[static_cast<std::size_t>(reason)]; }

    std::uint64_t operator[](DropReason reason) const { return by_reason[static_cast<std::size_t>(reason)]; }

    DropCounts& operator+=(const DropCounts& other) {
        for (std::size_t i = 0; i < by_reason.size(); ++i) {
            by_reason[i] += other.by_reason[i];
        }
        return *this;
    }

    [[nodiscard]] std::uint64_t total() const { return std::reduce(by_reason.begin(), by_reason.end()); }
};

}  // namespace tracequeue
