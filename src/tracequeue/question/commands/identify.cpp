#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/question/capture_pair_input.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/router_report.hpp"
#include "tracequeue/router/identify/probe_path.hpp"

namespace tracequeue {
namespace {

/// The transits to fit, and what the result says about where they come from.
struct TransitEvidence {
    std::vector<Transit> transits;
    Json inputs;
    Json fields;
    Warnings warnings;
};

TransitEvidence evidence_of_captures(const Call& call) {
    if (!call.has("OUT")) {
        throw InputError(
            "identify needs captures of the router's two sides, IN and OUT, or a reflector behind it, with "
            "--to");
    }
    for (const char* flag : {"--max-rate", "--duration"}) {
        if (call.has(flag)) {
            call.get(flag).refuse("it limits the probes of --to; leave it out for captures");
        }
    }
    const CapturePair captures = read_capture_pair(call);
    BusiestTransits busiest = busiest_transits(captures);
    return {std::move(busiest.transits), capture_pair_inputs(call),
            captures_json(captures.clocks(), busiest.left_out)
                .set("direction", busiest.heading == Heading::forward ? "forward" : "return")
                .set("packets_of_direction", busiest.of_packets),
            captures.warnings(busiest.left_out)};
}

TransitEvidence evidence_of_probes(const Call& call, Listener& listener) {
    const Setting& to = call.get("--to");
    if (call.has("IN") || call.has("--filter") || call.has("--clocks")) {
        to.refuse("it probes the path and reads no captures; leave out either");
    }
    if (!call.has("--max-rate")) {
        to.refuse("probing overloads the path; allow a rate above the link's, as in --max-rate 30Mbps");
    }
    ProbeLimits limits{to.as(parse_destination), call.get("--max-rate").as(parse_bit_rate)};
    call.read("--duration", limits.duration, parse_positive_time);
    listener.note(fmt::format("probing {} at up to {} for {}", limits.to.text(),
                              format_rate(limits.max_rate.bits_per_second()),
                              format_seconds(to_seconds(limits.duration))));
    ProbedPath path = probe_path(limits);
    return {std::move(path.transits),
            Json::object({{"to", limits.to.text()},
                          {"max_rate_bps", limits.max_rate.bps()},
                          {"duration_s", to_seconds(limits.duration)}}),
            Json::object({{"probes", Json::object({{"sent", path.sent},
                                                   {"answered", path.answered},
                                                   {"not_sent", path.not_sent},
                                                   {"socket_drops", path.socket_drops}})}}),
            path.warnings};
}

Answer ask_identify(const Call& call, Listener& listener) {
    const std::string path = call.text_or("--output", "-");
    const auto file = path != "-" ? std::make_shared<OutputFile>(path) : nullptr;
    const Stopwatch stopwatch;
    TransitEvidence evidence =
        call.has("--to") ? evidence_of_probes(call, listener) : evidence_of_captures(call);
    const IdentifiedRouter router = identify_router(std::move(evidence.transits));
    const std::string toml = hop_toml(router);
    const auto finish = [file, toml] {
        if (file && toml.empty()) {
            throw std::runtime_error(printable(file->path()) +
                                     " was not written, since the router's rate did not show");
        }
        if (file) {
            file->write(toml);
            file->commit();
        }
    };
    return {result_envelope("identify", evidence.inputs, evidence.warnings, stopwatch.seconds())
                .merge(evidence.fields)
                .merge(to_json(router)),
            toml, finish};
}

}  // namespace

Command identify_command() {
    return {"identify",
            "Find a router's rate, buffer and discipline, and write it as a hop",
            {"identify lan.pcap wan.pcap -o router.toml", "identify --to 192.0.2.7:862 --max-rate 30Mbps"},
            joined({capture_pair_options(Option::Use::optional),
                    {{"--to", "HOST:PORT", "In place of captures: probe the path to this STAMP reflector"},
                     {"--max-rate", "RATE",
                      "The most that the probes may send; it must be above the link's rate"},
                     {"--duration", "TIME", "How long to probe (default: 10s)"},
                     {"-o,--output", "FILE", "Write the hop to this file"}}}),
            ask_identify};
}

}  // namespace tracequeue
