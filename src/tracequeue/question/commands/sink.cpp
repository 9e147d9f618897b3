#include "tracequeue/net/sink/sink.hpp"

#include "tracequeue/core/text.hpp"
#include "tracequeue/question/command.hpp"
#include "tracequeue/report/live_report.hpp"

namespace tracequeue {
namespace {

SinkOptions read_sink_options(const Call& call) {
    SinkOptions options;
    for (const Setting& listen : call.all("--listen")) {
        const std::vector<Endpoint> endpoints = listen.as(parse_listeners);
        options.listen.insert(options.listen.end(), endpoints.begin(), endpoints.end());
    }
    call.read("--duration", options.duration, parse_time);
    call.read("--silence", options.silence, parse_time);
    call.read("--senders", options.senders, 1, most_probe_flows);
    if (const Setting* clocks = call.find("--clocks")) {
        options.meter.clocks = static_cast<Clocks>(clocks->choice({"detect", "shared", "separate"}));
    }
    call.read("--link-rate", options.meter.link_rate, parse_bit_rate);
    return options;
}

Answer ask_sink(const Call& call, Listener& listener) {
    SinkOptions options = read_sink_options(call);
    const std::shared_ptr<OutputFile> log = open_log(call);
    options.meter.log = log.get();
    options.status = listener.status();
    Sink sink(options);
    const std::vector<std::string> endpoints = texts_of(sink.endpoints());
    listener.note("listening on " + join(endpoints));
    const Measurement measurement = sink.run();
    const auto& rate = options.meter.link_rate;
    const Json inputs = Json::object({{"listen", endpoints},
                                      {"duration_s", seconds_or_null(options.duration)},
                                      {"silence_s", to_seconds(options.silence)},
                                      {"senders", options.senders},
                                      {"clocks", call.text_or("--clocks", "detect")},
                                      {"link_rate_bps", rate ? Json(rate->bps()) : Json()}});
    const auto finish = [log] {
        if (log) {
            log->commit();
        }
    };
    return {to_json(measurement, inputs), to_table(measurement), finish};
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
            own,
            ask_sink};
}

}  // namespace tracequeue
