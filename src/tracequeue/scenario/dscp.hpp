#pragma once

#include <cstdint>
#include <string_view>

namespace tracequeue {

/// The code point that marks a scenario's class: the last class gets 0, best effort, and those above it
/// EF, AF41, AF31, AF21, AF11, and then unnamed ones.
std::uint8_t dscp_of_class(std::size_t traffic_class, std::size_t classes);

/// A number up to 63, or a name such as "ef", "af41" or "cs1". Throws a ValueError.
std::uint8_t parse_dscp(std::string_view text);

}  // namespace tracequeue
