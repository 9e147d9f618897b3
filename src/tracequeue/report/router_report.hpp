#pragma once

#include <string>

#include "tracequeue/router/identify/identify.hpp"
#include "tracequeue/router/measure/router_measurement.hpp"

namespace tracequeue {

/// What both commands say about two captures: `clocks` and `left_out`.
Json captures_json(const CaptureClocks& clocks, const LeftOut& left_out);

/// The fields of `measure`.
Json to_json(const RouterMeasurement& measured);
std::string to_table(const RouterMeasurement& measured);

/// The fields of `identify`.
Json to_json(const IdentifiedRouter& router);

/// The router as a scenario's hop. Empty if its rate is not known.
std::string hop_toml(const IdentifiedRouter& router);

}  // namespace tracequeue
