#pragma once

#include "tracequeue/question/command.hpp"
#include "tracequeue/router/measure/capture_pair.hpp"

namespace tracequeue {

/// The operands IN and OUT, and the flags that say how to read them.
inline Options capture_pair_options(Option::Use use) {
    return {{"IN", "", "A capture from before the router; - is stdin", use},
            {"OUT", "", "A capture of the same traffic from behind it", use},
            {"--filter", "BPF", "Keep the packets of both captures that match, as in \"udp port 5004\""},
            {"--clocks", "MODE",
             "shared: both captures have one clock; separate: they do not (default: detect)"}};
}

inline CapturePair read_capture_pair(const Call& call) {
    ReadOptions options;
    options.filter = call.text_or("--filter", "");
    const Setting* clocks = call.find("--clocks");
    return {{call.get("IN").text(), call.get("OUT").text()},
            options,
            clocks != nullptr ? static_cast<Clocks>(clocks->choice({"detect", "shared", "separate"}))
                              : Clocks::detect};
}

inline Json capture_pair_inputs(const Call& call) {
    return Json::object({{"traces", Json::array({Json::object({{"file", call.get("IN").text()}}),
                                                 Json::object({{"file", call.get("OUT").text()}})})},
                         {"filter", call.has("--filter") ? Json(call.get("--filter").text()) : Json()},
                         {"clocks", call.text_or("--clocks", "detect")}});
}

}  // namespace tracequeue
