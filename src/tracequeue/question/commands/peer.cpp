#include "tracequeue/question/commands/peer.hpp"

#include <fstream>

#include <fmt/core.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/peer/peer_result.hpp"
#include "tracequeue/net/peer/serve.hpp"
#include "tracequeue/question/dscp_option.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/question/trace_options.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/scenario/split_captures.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {
namespace {

Digest read_peer_key(const Call& call) {
    constexpr std::size_t least = 16;
    const Setting* path = call.find("--key-file");
    if (path == nullptr) {
        return {};
    }
    std::string text(4096, '\0');
    std::ifstream file(path->text(), std::ios::binary);
    text.resize(static_cast<std::size_t>(file.read(text.data(), std::ssize(text)).gcount()));
    // An editor may have changed the line's end on the way to the other host.
    const std::string_view secret = trim(text);
    if (secret.size() < least) {
        path->refuse(fmt::format(
            "{} must be a file of at least {} bytes; make one with head -c 32 /dev/urandom | base64",
            quote(path->text()), least));
    }
    return digest_of({}, {Bytes(secret.begin(), secret.end())});
}

/// Also gives each flow's mark.
Scenario read_peer_traffic(const Call& call, Listener& listener, std::vector<std::uint8_t>& dscps) {
    ScenarioInput input(call, listener);
    // A scenario needs a link, but the real path stands for it. A bare trace's keeps its name.
    if (input.is_bare_trace()) {
        apply_override(input.settings(), "hop.link.rate=100Gbps");
    } else {
        input.add_stand_in_hop();
    }
    Scenario scenario = input.read();
    scenario.require_duration();
    dscps = read_dscps(call, input.settings(), scenario);
    return with_streams_for_sockets(with_streams_for_parties(std::move(scenario)));
}

Answer ask_serve(const Call& call, Listener& listener) {
    ServeOptions options{read_peer_key(call)};
    call.read("--max-rate", options.max_rate, parse_bit_rate);
    call.read("--sessions", options.sessions, 1, UINT32_MAX);
    call.read("--duration", options.duration, parse_time);
    options.note = [&](const std::string& line) { listener.note(line); };
    const Endpoint local = call.get("--listen").as(parse_listener);
    const Scenario scenario = read_peer_traffic(call, listener, options.dscps);
    UdpSocket socket = UdpSocket::bound_to(local);
    listener.note("listening on " + socket.local().text());
    const Stopwatch stopwatch;
    const ServeReport report = serve(scenario, socket, options);
    Json sessions = Json::array();
    for (const auto& [peer, ended, sent, received] : report.sessions) {
        sessions.push(
            Json::object({{"peer", peer}, {"ended", ended}, {"sent", sent}, {"received", received}}));
    }
    const Json inputs = Json::object({{"scenario", scenario.name},
                                      {"listen", socket.local().text()},
                                      {"max_rate_bps", options.max_rate.bps()}});
    return {result_envelope("serve", inputs, scenario.warnings, stopwatch.seconds())
                .set("sessions", sessions)
                .set("refused", report.refused)
                .set("ignored", report.ignored),
            fmt::format("Served {}, refused {}, and ignored {}.\n", count_of(sessions.size(), "session"),
                        count_of(report.refused, "request"), count_of(report.ignored, "datagram"))};
}

}  // namespace

Options peer_options() {
    return joined({{{"--key-file", "FILE", "A secret that both ends of a live closed loop must have"}},
                   capture_options()});
}

Answer ask_replay_with_peer(const Call& call, Listener& listener) {
    PeerOptions options{call.get("--peer").as(parse_destination), read_peer_key(call)};
    call.read("--duration", options.duration, parse_time);
    std::optional<BitRate> link_rate;
    call.read("--link-rate", link_rate, parse_bit_rate);
    const Scenario scenario = read_peer_traffic(call, listener, options.dscps);
    if (options.duration <= scenario.warmup) {
        call.get("--duration")
            .refuse(fmt::format(
                "nothing is measured in the warm-up of {}; play for longer, or add --set warmup=0s",
                format_seconds(to_seconds(scenario.warmup))));
    }
    const Stopwatch stopwatch;
    const PeerRun run = play_with_peer(scenario, options, listener.progress());
    Result result = result_of(scenario, run, link_rate);
    result.elapsed_s = stopwatch.seconds();
    result.warnings.insert(result.warnings.begin(), scenario.warnings.begin(), scenario.warnings.end());
    const Json hosts = judge_hosts(run, result.warnings);
    const Json inputs = scenario.describe()
                            .set("hops", Json::array())
                            .set("replications", 1U)
                            .set("peer", call.get("--peer").text());
    if (run.ended == "interrupted") {
        request_interrupt();
    }
    return {to_json(result, "replay", inputs).merge(hosts), to_table(result)};
}

Command serve_command() {
    const Options own{{"--listen", "ADDR:PORT", "Where to wait for replay --peer; :9000 is every address",
                       Option::Use::required},
                      {"--max-rate", "RATE", "Send no faster than this (default: 1Gbps)"},
                      {"--sessions", "N", "End after so many sessions (default: go on until Ctrl-C)"},
                      {"--duration", "TIME", "Stop after this long at the latest"},
                      dscp_option(),
                      copies_option()};
    return {"serve",
            "Be the far end of a capture or scenario that replay --peer plays live",
            {"serve office.pcap --listen 198.51.100.10:9000",
             "serve web-and-bulk.toml --listen :9000 --key-file secret --sessions 1"},
            joined({scenario_options(), own, peer_options(), trace_options()}),
            ask_serve};
}

}  // namespace tracequeue
