#pragma once

#include "tracequeue/application/capture/capture_log.hpp"

namespace tracequeue {

/// An address with the length of its prefix.
struct Subnet {
    /// "192.168.1.0/24", or one address. Throws a ValueError.
    static Subnet parse(std::string_view text);

    [[nodiscard]] bool holds(const SocketAddress& end, bool end_is_v6) const;

    decltype(SocketAddress::host) address{};
    bool is_v6 = false;
    unsigned bits = 0;

    bool operator==(const Subnet&) const = default;
};

/// Which ends of a capture's conversations are behind the link. Down is toward them.
struct Sides {
    /// Of a conversation whose two ends are on one side of a link that the user has placed.
    static constexpr std::uint8_t does_not_cross = 2;

    std::vector<std::uint8_t> inside_end;             ///< By conversation.
    std::vector<std::array<std::uint32_t, 2>> hosts;  ///< A number for each end's address, by conversation.
    std::size_t host_count = 0;
    std::string rule;                  ///< How the inside was told, in a few words.
    bool has_both_directions = false;  ///< Among the packets that passed the filter.
};

/// Without `inside`, the capture's own evidence decides.
Sides find_sides(const CaptureLog& log, const Conversations& conversations, std::span<const Subnet> inside);

}  // namespace tracequeue
