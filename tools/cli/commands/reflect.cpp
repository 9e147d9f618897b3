#include "cli/live_status.hpp"
#include "cli/output.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/net/reflect/reflector.hpp"
#include "tracequeue/report/live_report.hpp"

namespace tracequeue::cli {
namespace {

void run_reflect(const Call& call) {
    ReflectorOptions options;
    for (const Setting& listen : call.all("--listen")) {
        for (const Endpoint& endpoint : listen.as(parse_listeners)) {
            options.listen.push_back({endpoint, !listen.text().starts_with(':')});
        }
    }
    if (const Setting* duration = call.find("--duration")) {
        options.duration = duration->as(parse_time);
    }
    options.stateless = call.has("--stateless");
    Output output(call);
    options.status = status_on_terminal(output);
    Reflector reflector(options);
    const std::vector<std::string> endpoints = texts_of(reflector.endpoints());
    output.note("listening on " + join(endpoints));
    const ReflectorReport report = reflector.run();
    const Json inputs = Json::object({{"listen", endpoints},
                                      {"duration_s", seconds_or_null(options.duration)},
                                      {"stateless", options.stateless}});
    output.deliver(to_json(report, inputs), to_table(report));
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
            joined({own, output_options()}),
            run_reflect};
}

}  // namespace tracequeue::cli
