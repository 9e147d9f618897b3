#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/packet/packet_files.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/json/envelope.hpp"

namespace tracequeue {
namespace {

/// The traffic depends on neither the hops nor the warm-up, so neither may stand in the way.
Scenario read_traffic_only(const Call& call, Listener& listener) {
    ScenarioInput input(call, listener);
    input.send_as_captured();
    input.add_stand_in_hop("1Gbps");
    input.settings().put(Setting::of("warmup", "0s"));
    call.copy_to(input.settings(), "--duration", "duration");
    return input.read();
}

Answer ask_generate(const Call& call, Listener& listener) {
    const std::string& path = path_of_trace_to_write(call, listener);
    TraceWriter writer(path, trace_format(call.find("--format"), path));
    const Scenario scenario = read_traffic_only(call, listener);
    const Stopwatch stopwatch;
    const std::vector<std::uint64_t> packets = write_traffic(scenario, writer, listener.progress());
    writer.commit();

    Json flows = Json::array();
    for (std::size_t i = 0; i < packets.size(); ++i) {
        const PacketLabel label = label_of_flow(i);
        flows.push(Json::object(
            {{"name", scenario.flows[i].name}, {"packets", packets[i]}, {"udp_port", label.udp_port}}));
    }
    const double seconds = to_seconds(scenario.duration);
    const double rate = bits_per_byte * static_cast<double>(writer.bytes()) / seconds;
    Json inputs = Json::object(
        {{"scenario", scenario.name}, {"output", path}, {"duration_s", seconds}, {"seed", scenario.seed}});
    inputs.set("flows", scenario.describe()["flows"]);
    const Json trace = Json::object({{"packets", writer.packets()},
                                     {"bytes", writer.bytes()},
                                     {"duration_s", seconds},
                                     {"mean_rate_bps", rate}});
    const std::string summary =
        fmt::format("Wrote {} over {} at {} to {}\n", count_of(writer.packets(), "packet"),
                    format_seconds(seconds), format_rate(rate), printable(path));
    return {result_envelope("generate", inputs, scenario.warnings, stopwatch.seconds())
                .set("trace", trace)
                .set("flows", std::move(flows)),
            summary};
}

}  // namespace

Command generate_command() {
    return {
        "generate",
        "Write a scenario's traffic as a text or pcap trace",
        {"generate self-similar.toml -o traffic.pcap", "generate voice-over-data.toml --duration 10s -o -"},
        joined({scenario_options(),
                written_trace_options(),
                {{"--duration", "TIME", "How much traffic to write (default: the scenario's duration)"}}}),
        ask_generate};
}

}  // namespace tracequeue
