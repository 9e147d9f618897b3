#pragma once

#include <string>

#include "tracequeue/core/json.hpp"
#include "tracequeue/net/emulate/emulator.hpp"
#include "tracequeue/net/reflect/reflector.hpp"
#include "tracequeue/net/replay/replay.hpp"
#include "tracequeue/net/sink/measurement.hpp"

namespace tracequeue {

inline Json seconds_or_null(Time time) {
    return time == never ? Json() : Json(to_seconds(time));
}

Json to_json(const LossBursts& bursts);

/// The whole result of `replay`.
Json to_json(const ReplayReport& report, const Json& inputs);
std::string to_table(const ReplayReport& report);

/// The whole result of `sink`.
Json to_json(const Measurement& measurement, const Json& inputs);
std::string to_table(const Measurement& measurement);

/// The whole result of `reflect`.
Json to_json(const ReflectorReport& report, const Json& inputs);
std::string to_table(const ReflectorReport& report);

/// The whole result of `emulate`.
Json to_json(const Emulation& emulation, const Json& inputs);
std::string to_table(const Emulation& emulation);

}  // namespace tracequeue
