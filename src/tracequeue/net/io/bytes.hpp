#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

namespace tracequeue {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

/// Where a big-endian number stands in a packet.
struct WireField {
    std::size_t offset;
    std::size_t bytes;

    void put(std::span<std::uint8_t> out, std::uint64_t value) const {
        for (std::size_t i = bytes; i-- > 0; value >>= 8U) {
            out[offset + i] = static_cast<std::uint8_t>(value);
        }
    }

    template <typename Number = std::uint64_t>
    [[nodiscard]] Number get(ByteView in) const {
        std::uint64_t value = 0;
        for (const std::uint8_t byte : in.subspan(offset, bytes)) {
            value = value << 8U | byte;
        }
        return static_cast<Number>(value);
    }
};

/// One of the kernel's structures, from the start of `bytes`. What they lack of it is zero.
template <typename Value>
Value structure_in(ByteView bytes) {
    Value value{};
    if (!bytes.empty()) {
        std::memcpy(&value, bytes.data(), std::min(sizeof value, bytes.size()));
    }
    return value;
}

template <typename Value>
ByteView bytes_of_structure(const Value& value) {
    return {reinterpret_cast<const std::uint8_t*>(&value), sizeof value};
}

}  // namespace tracequeue
