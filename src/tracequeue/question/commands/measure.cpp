#include "tracequeue/question/capture_pair_input.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/router_report.hpp"

namespace tracequeue {
namespace {

Answer ask_measure(const Call& call, Listener& /*listener*/) {
    std::optional<BitRate> link_rate;
    call.read("--link-rate", link_rate, parse_bit_rate);
    const std::shared_ptr<OutputFile> log = open_log(call);
    const Stopwatch stopwatch;
    const CapturePair captures = read_capture_pair(call);
    const RouterMeasurement measured = measure_router(captures, link_rate, log.get());
    const Json inputs =
        capture_pair_inputs(call).set("link_rate_bps", link_rate ? Json(link_rate->bps()) : Json());
    return {result_envelope("measure", inputs, captures.warnings(measured.left_out), stopwatch.seconds())
                .merge(captures_json(captures.clocks(), measured.left_out))
                .merge(to_json(measured)),
            to_table(measured), [log] {
                if (log) {
                    log->commit();
                }
            }};
}

}  // namespace

Command measure_command() {
    return {"measure",
            "Measure a router's delay and loss from captures of its two sides",
            {"measure lan.pcap wan.pcap", "measure lan.pcap wan.pcap --json > measured.json"},
            joined({capture_pair_options(Option::Use::required),
                    {{"--link-rate", "RATE", "Take each frame's transmission at this rate out of its wait"},
                     {"--log", "FILE", "Write a line of CSV for each packet"}}}),
            ask_measure};
}

}  // namespace tracequeue
