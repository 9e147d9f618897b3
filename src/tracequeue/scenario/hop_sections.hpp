#pragma once

#include <array>
#include <string_view>

#include "tracequeue/core/setting.hpp"

// The short forms in a section [[hop]], spelled out.
namespace tracequeue {

/// What the name of a hop's or a flow's twin for the other direction ends in.
inline constexpr std::string_view return_suffix = "-return";

inline constexpr std::string_view keys_of_a_typical_link = "rate rate_trace buffer delay added_rtt return";

/// "20/5Mbps" as "20Mbps" and "5Mbps". One value stands for both.
std::array<Setting, 2> down_and_up(const Setting& value);

/// The section of the hop itself, or of its twin: that has the second value of each pair, and the keys of the
/// table `return`. Neither has the key `link`, but what it stands for.
Setting direction_of(Setting section, bool is_twin);

/// Sets the keys of `keys`, in place of those that they cannot stand beside.
void override_hop(Setting& section, const Setting& keys);

/// With the key `queue` replaced by what it stands for, unless it is CAKE.
Setting with_queue_spelled_out(const Setting& section);

inline Setting spelled_out(const Setting& section, bool is_twin) {
    return with_queue_spelled_out(direction_of(section, is_twin));
}

/// For help.
std::string link_names();

}  // namespace tracequeue
