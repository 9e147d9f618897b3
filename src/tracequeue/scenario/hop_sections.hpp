#pragma once

#include <array>
#include <string_view>

#include "tracequeue/core/setting.hpp"

// The short forms in a section [[hop]], spelled out.
namespace tracequeue {

/// What the name of a hop's or a flow's twin for the other direction ends in.
inline constexpr std::string_view return_suffix = "-return";

/// "20/5Mbps" as "20Mbps" and "5Mbps". One value stands for both.
std::array<Setting, 2> down_and_up(const Setting& value);

/// The section of the hop itself, or of its twin: that has the second value of each pair, and the keys of the
/// table `return`. Neither has the key `queue`, but what it stands for.
Setting spelled_out(Setting section, bool is_twin);

}  // namespace tracequeue
