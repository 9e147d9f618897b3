#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/question/trace_options.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/scenario/trace_store.hpp"
#include "tracequeue/trace/trace_writer.hpp"

namespace tracequeue {
namespace {

Answer ask_convert(const Call& call, Listener& listener) {
    const std::string& path = path_of_trace_to_write(call, listener);
    TraceWriter writer(path, trace_format(call.find("--format"), path));
    const Stopwatch stopwatch;
    TraceStore store;
    store.report_to(listener.progress());
    Setting settings = trace_settings(call, call.all("TRACE"));
    settings.key = "trace";  // A flow's capture would be prepared for a link.
    const auto trace = store.load(settings);
    writer.add(*trace, call.has("--relative") ? Time::zero() : trace->origin());
    writer.commit();
    const Json inputs =
        Json::object({{"trace", trace->name()}, {"output", path}, {"relative", call.has("--relative")}});
    const std::string summary =
        fmt::format("Wrote {} of {} in all to {}\nread as {}\n", count_of(writer.packets(), "packet"),
                    format_bytes(static_cast<double>(writer.bytes())), printable(path), trace->read_as());
    return {result_envelope("convert", inputs, trace->warnings(), stopwatch.seconds())
                .set("trace", trace->describe()),
            summary};
}

}  // namespace

Command convert_command() {
    return {
        "convert",
        "Write any trace as text, CSV or pcap",
        {"convert lan.pcapng -o lan.txt --filter udp --relative", "convert BC-pAug89.TL.Z -o bellcore.pcap"},
        joined({{trace_operand()},
                written_trace_options(),
                {{"--relative", "", "Count times from the first packet instead of keeping them"}},
                trace_options()}),
        ask_convert};
}

}  // namespace tracequeue
