#include "tracequeue/net/replay/replay.hpp"

#include <algorithm>
#include <limits>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/as_captured.hpp"
#include "tracequeue/net/replay/replay_verdict.hpp"
#include "tracequeue/question/commands/peer.hpp"
#include "tracequeue/question/dscp_option.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/question/trace_options.hpp"
#include "tracequeue/report/live_report.hpp"
#include "tracequeue/scenario/split_captures.hpp"

namespace tracequeue {
namespace {

Tempo read_tempo(const Call& call) {
    Tempo tempo;
    for (const char* paced : {"--speed", "--max-gap"}) {
        if (call.has(paced) && call.has("--top-speed")) {
            call.get(paced).refuse("--top-speed ignores the trace's times; leave one of the two out");
        }
    }
    if (const Setting* speed = call.find("--speed")) {
        tempo.speed = speed->number();
        if (tempo.speed <= 0) {
            speed->refuse("must be above zero, as in 0.5 or 10");
        }
    }
    call.read("--loop", tempo.loops, 0, std::numeric_limits<std::uint64_t>::max());
    call.read("--max-gap", tempo.max_gap, parse_time);
    return tempo;
}

void read_round_trip(const Call& call, ReplayOptions& options) {
    options.round_trip = call.has("--round-trip");
    for (const char* flag : {"--timeout", "--link-rate"}) {
        if (call.has(flag) && !options.round_trip) {
            call.get(flag).refuse("this is about a reflector's answers; add --round-trip");
        }
    }
    if (const Setting* timeout = call.find("--timeout")) {
        options.timeout = timeout->as(parse_time);
        if (options.timeout <= Time::zero() || options.timeout > RoundTripMeter::longest_round_trip) {
            timeout->refuse("must be above zero and at most 60s");
        }
    }
    call.read("--link-rate", options.link_rate, parse_bit_rate);
}

ReplayOptions read_replay_options(const Call& call) {
    ReplayOptions options{call.get("--to").as(parse_destinations)};
    options.tempo = read_tempo(call);
    options.top_speed = call.has("--top-speed");
    options.offload = call.has("--offload");
    options.xdp = call.has("--xdp");
    for (const char* flag : {"--offload", "--round-trip"}) {
        if (options.xdp && call.has(flag)) {
            throw InputError(fmt::format(
                "{} needs the kernel's UDP path, which --xdp goes past; leave one of the two out", flag));
        }
    }
    options.notices = !call.has("--no-notices");
    read_round_trip(call, options);
    call.read("--duration", options.duration, parse_time);
    call.read("--source-port", options.source_port, 1, 65'535);
    call.read("--mtu", options.mtu, ReplayOptions::least_mtu, ReplayOptions::most_mtu);
    if (const Setting* overhead = call.find("--overhead")) {
        const std::uint64_t bytes = to_number(overhead->text())
                                        ? overhead->integer(0, ReplayOptions::most_overhead)
                                        : overhead->as(parse_bytes);
        if (bytes > ReplayOptions::most_overhead) {
            overhead->refuse(fmt::format("may be {} bytes at most", ReplayOptions::most_overhead));
        }
        options.overhead = static_cast<std::uint32_t>(bytes);
    }
    return options;
}

/// Also gives the options each flow's mark.
Scenario read_traffic(const Call& call, Listener& listener, ReplayOptions& options) {
    ScenarioInput input(call, listener);
    input.follow_no_queue();
    input.record_no_connections();
    input.add_stand_in_hop();
    Scenario scenario = input.read();
    if (!scenario.has_duration && options.duration != never) {
        scenario.duration = std::max(options.duration, Time{1});
    } else {
        scenario.require_duration();
    }
    options.dscps = read_dscps(call, input.settings(), scenario);
    return scenario;
}

void keep_chosen_flows(const Call& call, Scenario& scenario, std::vector<std::uint8_t>& dscps) {
    std::vector<bool> chosen(scenario.flows.size(), !call.has("--flow"));
    // A path has one direction, so of a capture's two the larger goes.
    for (std::size_t flow = 0; flow < chosen.size(); ++flow) {
        if (const auto back = scenario.return_flow_of(scenario.flows[flow])) {
            const auto bytes = [&](std::size_t one) { return scenario.flows[one].traffic->trace()->bytes(); };
            chosen[bytes(*back) > bytes(flow) ? flow : *back] = false;
        }
    }
    for (const Setting& name : call.all("--flow")) {
        chosen[flow_named(name, scenario)] = true;
    }
    for (auto i = std::ssize(chosen); i-- > 0;) {
        if (!chosen[static_cast<std::size_t>(i)]) {
            scenario.flows.erase(scenario.flows.begin() + i);
            dscps.erase(dscps.begin() + i);
        }
    }
}

Json replay_inputs(const Call& call, const Scenario& scenario, const ReplayOptions& options) {
    return Json::object({{"scenario", scenario.name},
                         {"seed", scenario.seed},
                         {"pass_s", to_seconds(scenario.duration)},
                         {"to", call.get("--to").text()},
                         {"speed", options.tempo.speed},
                         {"top_speed", options.top_speed},
                         {"offload", options.offload},
                         {"xdp", options.xdp},
                         {"loop", options.tempo.loops},
                         {"duration_s", seconds_or_null(options.duration)},
                         {"max_gap_s", seconds_or_null(options.tempo.max_gap)},
                         {"round_trip", options.round_trip},
                         {"timeout_s", options.round_trip ? Json(to_seconds(options.timeout)) : Json()},
                         {"link_rate_bps", options.link_rate ? Json(options.link_rate->bps()) : Json()},
                         {"flows", scenario.describe()["flows"]}});
}

/// The flags that only a replay --to takes.
Options one_way_options() {
    return {
        {"--round-trip", "", "Send STAMP probes to a reflector, and measure its answers"},
        {"--timeout", "TIME", "How long to wait for the first answer, and for the last ones (default: 2s)"},
        {"--speed", "X", "Play this many times as fast (default: 1)"},
        {"--top-speed", "", "Ignore the times and send as fast as possible"},
        {"--loop", "N", "Play N times; 0 is until --duration or Ctrl-C (default: 1)"},
        {"--max-gap", "TIME", "Cut longer silences to this"},
        {"--flow", "NAME",
         "Send only this flow of the scenario (default: all, and of a capture's directions the larger)",
         Option::Use::repeated},
        {"--source-port", "PORT",
         "Send the first flow from this port, the next from the next (default: any)"},
        {"--overhead", "BYTES",
         "What a size in the trace has beyond the UDP payload (default: 42; IPv6: 62)"},
        {"--mtu", "BYTES", "The largest IP packet, where the path carries less than this host knows"},
        {"--offload", "",
         "Let the kernel cut runs of equal packets: faster, but a local capture sees them as one"},
        {"--xdp", "", "Write ready frames to the interface, past this host's queue and firewall; needs root"},
        {"--no-notices", "", "Send the trace's packets alone; a sink then learns no names and no totals"}};
}

void refuse_flags_of_the_other_way(const Call& call) {
    if (call.has("--to") == call.has("--peer")) {
        throw InputError(
            "say where to send: --to HOST:PORT for one direction as it is, or --peer HOST:PORT for both, "
            "with senders that react");
    }
    const Options one_way = one_way_options();
    for (const auto& [name, values] : call.values) {
        if (call.has("--peer") && std::ranges::count(one_way, name, &Option::name) > 0) {
            values.front().refuse("this is for a replay --to; leave it out");
        }
        if (call.has("--to") && is_listed(name, "--key-file --captured-on")) {
            values.front().refuse("this is for a replay --peer; leave it out");
        }
    }
}

Answer ask_replay(const Call& call, Listener& listener) {
    refuse_flags_of_the_other_way(call);
    if (call.has("--peer")) {
        return ask_replay_with_peer(call, listener);
    }
    ReplayOptions options = read_replay_options(call);
    options.status = listener.status();
    Scenario scenario = read_traffic(call, listener, options);
    keep_chosen_flows(call, scenario, options.dscps);
    std::ranges::transform(scenario.flows, std::back_inserter(options.would_react), would_react);
    scenario = with_streams_for_sockets(as_captured(std::move(scenario)));
    const Warnings forecast = replay_forecast(scenario, options);
    for (const std::string& warning : forecast) {
        listener.warn(warning);
    }
    ReplayReport report = replay(scenario, options, listener.progress());
    report.warnings.insert(report.warnings.begin(), forecast.begin(), forecast.end());
    const auto finish = [total = report.total, ended = report.ended, to = call.get("--to").text()] {
        if (total.sent == 0 && total.failed > 0) {
            throw std::runtime_error("no packet could be sent");
        }
        if (ended == "no-answer") {
            throw std::runtime_error("no reflector answered at " + to);
        }
    };
    return {to_json(report, replay_inputs(call, scenario, options)), to_table(report), finish};
}

}  // namespace

Command replay_command() {
    const Options own{
        {"--to", "HOST:PORT", "Where to send; with HOST:9000-9003 the flows take the ports in turn"},
        {"--peer", "HOST:PORT",
         "In place of --to: play both directions against serve, with senders that react"},
        {"--link-rate", "RATE", "Take each frame's transmission at this rate out of its measured wait"},
        {"--duration", "TIME", "Stop after this long at the latest"},
        dscp_option(),
        copies_option()};
    return {
        "replay",
        "Send a trace, or a scenario's flows, as paced UDP",
        {"replay lan.pcap --to 127.0.0.1:9000", "replay priority.toml --to [::1]:9000 --speed 10 --loop 3",
         "replay lan.pcap --round-trip --to 127.0.0.1:8620", "replay office.pcap --peer 198.51.100.10:9000"},
        joined({scenario_options(), own, one_way_options(), peer_options(), trace_options()}),
        ask_replay};
}

}  // namespace tracequeue
