#include "tracequeue/net/sink/sink.hpp"

#include "cli/live_status.hpp"
#include "cli/output.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/live_report.hpp"

namespace tracequeue::cli {
namespace {

SinkOptions read_sink_options(const Call& call) {
    SinkOptions options;
    for (const Setting& listen : call.all("--listen")) {
        const std::vector<Endpoint> endpoints = listen.as(parse_listeners);
        options.listen.insert(options.listen.end(), endpoints.begin(), endpoints.end());
    }
    if (const Setting* duration = call.find("--duration")) {
        options.duration = duration->as(parse_time);
    }
    if (const Setting* silence = call.find("--silence")) {
        options.silence = silence->as(parse_time);
    }
    if (const Setting* senders = call.find("--senders")) {
        options.senders = senders->integer(1, most_probe_flows);
    }
    if (const Setting* clocks = call.find("--clocks")) {
        options.meter.clocks = static_cast<Clocks>(clocks->choice({"detect", "shared", "separate"}));
    }
    if (const Setting* rate = call.find("--link-rate")) {
        options.meter.link_rate = rate->as(parse_bit_rate);
    }
    return options;
}

void run_sink(const Call& call) {
    SinkOptions options = read_sink_options(call);
    Output output(call);
    std::optional<OutputFile> log;
    if (const Setting* path = call.find("--log")) {
        if (path->text() == "-") {
            path->refuse("standard output takes the result; name a file or a pipe");
        }
        options.meter.log = &log.emplace(path->text());
    }
    options.status = status_on_terminal(output);
    Sink sink(options);
    const std::vector<std::string> endpoints = texts_of(sink.endpoints());
    output.note("listening on " + join(endpoints));
    const Measurement measurement = sink.run();
    const auto& rate = options.meter.link_rate;
    const Json inputs =
        Json::object({{"listen", endpoints},
                      {"duration_s", seconds_or_null(options.duration)},
                      {"silence_s", to_seconds(options.silence)},
                      {"senders", options.senders},
                      {"clocks", call.has("--clocks") ? call.get("--clocks").text() : "detect"},
                      {"link_rate_bps", rate ? Json(rate->bps()) : Json()}});
    output.deliver(to_json(measurement, inputs), to_table(measurement));
    if (!measurement.log_failure.empty()) {
        throw std::runtime_error(measurement.log_failure);
    }
    if (log) {
        log->commit();
    }
}

}  // namespace

Command sink_command() {
    const Options own{
        {"--listen", "ADDR:PORT", "Where to receive; :9000 is every address, :9000-9003 several ports",
         Option::Use::required_repeated},
        {"--duration", "TIME",
         "Stop after this long at the latest (default: when every sender has finished)"},
        {"--senders", "N", "Wait until at least this many senders have finished (default: 1)"},
        {"--silence", "TIME", "Give up on senders that are silent for this long (default: 30s)"},
        {"--clocks", "MODE",
         "shared: the sender's clock agrees with this one; separate: it does not (default: detect)"},
        {"--link-rate", "RATE", "Take each frame's transmission at this rate out of its wait"},
        {"--log", "FILE", "Write a line of CSV for each packet"}};
    return {"sink",
            "Receive what replay sends, and measure loss and delay",
            {"sink --listen :9000", "sink --listen [::1]:9000-9001 --json > measured.json"},
            joined({own, output_options()}),
            run_sink};
}

}  // namespace tracequeue::cli
