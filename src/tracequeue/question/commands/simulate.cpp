#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/read_values.hpp"
#include "tracequeue/engine/packet/packet_log.hpp"
#include "tracequeue/question/scenario_answer.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"

namespace tracequeue {
namespace {

/// Opens the file of --packet-log before the work starts. Returns what writes it, which is empty without the
/// flag.
std::function<void(const Scenario&, const Progress&)> open_packet_log(const Call& call,
                                                                      const Engine& engine) {
    const Setting* path = call.find("--packet-log");
    if (path == nullptr) {
        return nullptr;
    }
    if (engine.name != "packet" || call.has("--sweep")) {
        path->refuse("it logs one scenario on the packet engine; leave out --engine and --sweep");
    }
    if (path->text() == "-") {
        path->refuse("the result goes to stdout; give the log a file");
    }
    if (const TraceFormat format = trace_format(nullptr, path->text()); format == TraceFormat::pcap) {
        return [writer = std::make_shared<TraceWriter>(path->text(), format)](const Scenario& scenario,
                                                                              const Progress& progress) {
            write_departures(scenario, *writer, progress);
        };
    }
    return [file = std::make_shared<OutputFile>(path->text())](const Scenario& scenario,
                                                               const Progress& progress) {
        write_packet_log(scenario, *file, progress);
    };
}

Answer ask_simulate(const Call& call, Listener& listener) {
    const Setting* named = call.find("--engine");
    std::vector<Engine> choices(engines().begin(), engines().end());
    choices.push_back(auto_engine());
    const Engine engine = named != nullptr ? named->entry_of(choices) : choices.front();
    const auto log = open_packet_log(call, engine);
    std::exception_ptr log_failure;
    const auto answer = [&](const Scenario& scenario, const RunContext& context) {
        const Result result = run_engine(engine, scenario, context);
        try {
            if (log && !context.is_helper()) {
                log(scenario, context.progress);
            }
        } catch (const Interrupted&) {
            throw;
        } catch (const std::runtime_error&) {
            log_failure = std::current_exception();
        }
        return Answer{to_json(result, "simulate", scenario.describe()), to_table(result)};
    };
    Answer answered = answer_scenario(call, listener, {"simulate", answer});
    if (log_failure) {
        answered.finish = [log_failure] { std::rethrow_exception(log_failure); };
    }
    return answered;
}

}  // namespace

Command simulate_command() {
    return {
        "simulate",
        "Wait, delay, loss and jitter of each flow",
        {"simulate lan.pcap --rate 20/5Mbps --buffer 100ms", "simulate video-over-lan.toml --engine hybrid"},
        joined({scenario_options(),
                {{"--engine", "NAME", names_of(engines()) + ", or auto to choose (default: packet)"},
                 precision_option(),
                 {"--timeline", "TIME",
                  "Also record backlog, throughput, drops and TCP windows at this interval, such as 10ms"},
                 {"--worst-flows", "N",
                  "List the N five-tuples, connections or copies that waited longest, and that lost most"},
                 {"--packet-log", "FILE",
                  "Write the fate of every packet as CSV, or to FILE.pcap the packets as they leave"},
                 threads_option()},
                sweep_options(),
                link_options()}),
        ask_simulate};
}

}  // namespace tracequeue
