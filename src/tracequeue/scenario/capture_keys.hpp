#pragma once

#include "tracequeue/application/capture/divided_capture.hpp"
#include "tracequeue/core/setting.hpp"

namespace tracequeue {

/// The keys of a flow that only a capture, or a TCP source, can have.
inline constexpr std::string_view capture_flow_keys =
    "inside captured_on return_hops congestion ecn pacing rtt window";

/// Empty without the key.
std::vector<Subnet> read_inside(const Setting& flow);

CaptureKeys read_capture_keys(const Setting& flow);

/// Makes a flow send its trace as it is, in one queue, unless it says otherwise.
void default_to_as_captured(Setting& flow);

}  // namespace tracequeue
