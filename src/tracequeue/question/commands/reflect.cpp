#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/net/reflect/reflector.hpp"
#include "tracequeue/question/command.hpp"
#include "tracequeue/report/live_report.hpp"

namespace tracequeue {
namespace {

Answer ask_reflect(const Call& call, Listener& listener) {
    ReflectorOptions options;
    for (const Setting& listen : call.all("--listen")) {
        for (const Endpoint& endpoint : listen.as(parse_listeners)) {
            options.listen.push_back({endpoint, !listen.text().starts_with(':')});
        }
    }
    call.read("--duration", options.duration, parse_time);
    options.stateless = call.has("--stateless");
    options.status = listener.status();
    Reflector reflector(options);
    const std::vector<std::string> endpoints = texts_of(reflector.endpoints());
    listener.note("listening on " + join(endpoints));
    const ReflectorReport report = reflector.run();
    const Json inputs = Json::object({{"listen", endpoints},
                                      {"duration_s", seconds_or_null(options.duration)},
                                      {"stateless", options.stateless}});
    return {to_json(report, inputs), to_table(report)};
}

}  // namespace

Command reflect_command() {
    const Options own{
        {"--listen", "ADDR:PORT", "Where to answer; :862 is every address, and STAMP's own port",
         Option::Use::required_repeated},
        {"--duration", "TIME", "Stop after this long (default: at Ctrl-C)"},
        {"--stateless", "", "Copy each probe's number; senders then cannot tell on which way one was lost"}};
    return {"reflect",
            "Answer the STAMP probes of replay --round-trip, or of a router",
            {"reflect --listen 127.0.0.1:8620", "reflect --listen [::1]:8620 --duration 60s"},
            own,
            ask_reflect};
}

}  // namespace tracequeue
