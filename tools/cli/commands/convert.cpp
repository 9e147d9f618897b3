#include <fmt/core.h>

#include "cli/output.hpp"
#include "cli/trace_options.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/scenario/trace_store.hpp"
#include "tracequeue/trace/trace_writer.hpp"

namespace tracequeue::cli {
namespace {

void convert(const Call& call) {
    const std::string& path = path_of_trace_to_write(call);
    Output output(call);
    TraceWriter writer(path, trace_format(call.find("--format"), path));
    const Stopwatch stopwatch;
    TraceStore store;
    store.report_to(reading_progress(call));
    const auto trace = store.load(trace_settings(call, call.all("TRACE")));
    const Time origin = call.has("--relative") ? Time::zero() : trace->origin();
    PageReleaser releaser(*trace);
    for (std::size_t i = 0; i < trace->packets(); ++i) {
        releaser.pass();
        writer.add(origin + trace->times()[i], trace->sizes()[i]);
    }
    writer.commit();
    const Json inputs =
        Json::object({{"trace", trace->name()}, {"output", path}, {"relative", call.has("--relative")}});
    const std::string summary =
        fmt::format("Wrote {} of {} in all to {}\nread as {}\n", count_of(writer.packets(), "packet"),
                    format_bytes(static_cast<double>(writer.bytes())), printable(path), trace->read_as());
    output.deliver(result_envelope("convert", inputs, trace->warnings(), stopwatch.seconds())
                       .set("trace", trace->describe()),
                   path == "-" ? "" : summary);
}

}  // namespace

Command convert_command() {
    return {
        "convert",
        "Write any trace as text, CSV or pcap",
        {"convert lan.pcapng -o lan.txt --filter udp --relative", "convert BC-pAug89.TL.Z -o bellcore.pcap"},
        joined({{{"TRACE", "", "A capture or text, compressed or not, or several that make one; - is stdin",
                  Option::Use::required_repeated},
                 {"-o,--output", "FILE", "The file to write; - is stdout", Option::Use::required},
                 {"--format", "NAME",
                  "text, csv, pcap (headers only) or pcap-full (default: by FILE's extension)"},
                 {"--relative", "", "Count times from the first packet instead of keeping them"}},
                output_options(),
                trace_options()}),
        convert};
}

}  // namespace tracequeue::cli
