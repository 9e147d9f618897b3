#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/question/commands/analyze_capture.hpp"
#include "tracequeue/question/trace_options.hpp"
#include "tracequeue/report/analysis_report.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/markov_report.hpp"
#include "tracequeue/report/tcp_report.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/io/file_list.hpp"
#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue {
namespace {

double parse_space(std::string_view text) {
    const std::optional<double> space = to_number(trim(text.substr(0, text.rfind("/B"))));
    if (!space || *space < 1e-30 || *space > 1e3) {
        throw ValueError(
            fmt::format("{} is not a number per byte from 1e-30 to 1000; write it like 1e-4", quote(text)));
    }
    return *space;
}

AnalysisOptions analysis_options(const Call& call) {
    AnalysisOptions options;
    call.read("--bin", options.bin, parse_positive_time);
    for (const Setting& space : call.all("--space")) {
        options.spaces.push_back(space.as(parse_space));
    }
    for (const Setting& window : call.all("--window")) {
        options.windows.push_back(window.as(parse_positive_time));
    }
    return options;
}

ReadOptions read_options(const Call& call) {
    Setting flow = trace_settings(call, call.all("TRACE"));
    const Setting* unit = call.find("--size-unit");
    const bool is_series = call.has("--series") || (unit != nullptr && unit->as(parse_size_unit).per);
    // For packets the bin is the analysis's own, and no way of reading them.
    std::erase_if(flow.children, [&](const Setting& one) { return one.key == "bin" && !is_series; });
    return ReadOptions::of(flow);
}

std::unique_ptr<ByteStream> open_trace(const std::string& path) {
    std::unique_ptr<ByteStream> stream = open_file(path);
    if (looks_like_scenario(*stream)) {
        throw InputError(stream->name(),
                         "it is a scenario; write its traffic to a trace with generate, and analyze that");
    }
    return stream;
}

Answer ask_analyze(const Call& call, Listener& listener) {
    const AnalysisOptions options = analysis_options(call);
    ReadOptions reading = read_options(call);
    reading.progress = listener.progress();
    reading.keeps_conversations = reading.sums_floods = true;
    CaptureLog log("", reading, false);
    reading.observer = [&](const ObservedPacket& packet) { log.observe(packet); };
    const Stopwatch stopwatch;
    std::vector<std::string> paths;
    for (const Setting& pattern : call.all("TRACE")) {
        std::ranges::copy(files_matching(pattern.text()), std::back_inserter(paths));
    }
    TraceOrSeries read = read_files(paths, reading, open_trace);
    Trace* const trace = std::get_if<Trace>(&read);
    CaptureAnalysis found;
    if (trace != nullptr && !trace->tags().empty()) {
        found = analyze_capture(call, std::move(*trace), log, options);
    } else {
        for (const Option& option : party_options()) {
            if (const Setting* given = call.find(option.name)) {
                given->refuse("this text names no hosts that both send and receive; leave this out");
            }
        }
        found.whole = analyze(std::move(read), options);
    }
    const Analysis& analysis = found.whole;
    const ConnectionSummary& connections = log.tcp.summary;
    const Json parties = to_json(found);
    const Json inputs = Json::object({{"trace", analysis.name}})
                            .merge(reading.describe())
                            .set("bin_s", analysis.bin ? to_seconds(*analysis.bin) : Json());
    const Json fits = analysis.packets ? describe_fits(*analysis.trace) : Json();
    return {result_envelope("analyze", inputs, analysis.warnings, stopwatch.seconds())
                .merge(to_json(analysis))
                .merge(parties)
                .set("fits", fits)
                .set("connections", to_json(connections)),
            census_tables(parties) + to_table(analysis) + fits_table(fits) + to_table(connections)};
}

}  // namespace

Command analyze_command() {
    return {
        "analyze",
        "Who sends what and when it bursts; Hurst parameter and effective bandwidth",
        {"analyze lan.pcap", "analyze BC-pAug89.TL.Z --bin 10ms --space 1e-4 --window 100ms",
         "analyze bytes-per-second.txt --series --bin 1s"},
        joined(
            {{trace_operand(),
              {"--space", "S", "An effective bandwidth's s, per byte (default: a range fitted to the trace)",
               Option::Use::repeated},
              {"--window", "TIME", "The window of a peak rate and an effective bandwidth (default: likewise)",
               Option::Use::repeated},
              threads_option()},
             party_options(),
             trace_options()}),
        ask_analyze};
}

}  // namespace tracequeue
