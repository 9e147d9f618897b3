#include "tracequeue/question/trace_options.hpp"

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {

Option trace_operand() {
    return {"TRACE", "", "A capture or text, compressed or not, or several that make one; - is stdin",
            Option::Use::required_repeated};
}

Option inside_option() {
    return {"--inside", "CIDR,...",
            "The hosts behind the link; down is toward them (default: found from the capture)"};
}

Options capture_options() {
    return {
        {"--tcp", "MODE",
         "open-loop sends a capture's TCP and QUIC as captured (default: closed-loop, so that they react)"},
        {"--duplex", "full|half", "With half, a capture's two directions share one queue (default: full)"},
        inside_option(),
        {"--captured-on", "RATE", "The capture was behind a link of this rate, which the new link replaces"}};
}

Options trace_options() {
    return {
        {"--input-format", "NAME", "Read it as this, whatever it looks like: " + join(input_format_names())},
        {"--member", "NAME", "The file to read from an archive of several"},
        {"--filter", "BPF", "Keep a capture's packets that match, as in \"udp port 5004\""},
        {"--length", "wire|ip|recorded",
         "A capture's sizes: whole frames (the default), their IP packets, or with pseudo-headers"},
        {"--from", "TIME", "Skip this much after the file's first packet, such as 10s"},
        {"--until", "TIME", "Stop this long after the file's first packet"},
        {"--where", "COLUMN=VALUE", "Keep the rows that match; also !=, < and >", Option::Use::repeated},
        {"--time-column", "COLUMN", "The text's column of times: a number from 1, or a heading"},
        {"--size-column", "COLUMN", "The text's column of sizes"},
        {"--time-unit", "UNIT", "s, ms, us, ns or d (default: as the header says, or s)"},
        {"--time-resolution", "TIME",
         "Spread packets of equal times over this, or 0 (default: as the times show)"},
        {"--recording", "N|all", "Which run to read where a file's times start again; all adds them up"},
        {"--size-unit", "UNIT",
         "bit, B, kB and so on, or a rate such as Mbps, which makes the text a series"},
        {"--gaps", "", "The times are the gaps between packets"},
        {"--cumulative", "", "The sizes are a counter of the bytes so far"},
        {"--size", "SIZE", "Give every packet this size, such as 1500B"},
        {"--duplicates", "remove|keep",
         "The copies of a packet that -i any or a mirror port saw (default: remove)"},
        {"--split", "SIZE|bins|none",
         "Cut video frames, bins and offloaded segments to this size; or only bins, or nothing"},
        {"--series", "", "The text has one value for each bin"},
        {"--bin", "TIME", "The length of a bin, such as 10ms"}};
}

Setting trace_settings(const Call& call, const std::string& path) {
    Setting flow = Setting::table_of("flow", {Setting::of("trace", path)});
    for (const std::string& key : ReadOptions::keys()) {
        call.copy_to(flow, flag_for_key(key), key);
    }
    for (const char* key : {"tcp", "duplex", "inside", "captured_on"}) {
        call.copy_to(flow, flag_for_key(key), key);
    }
    if (call.all("--where").size() > 1) {
        flow.put(Setting::list_of("where", call.all("--where"), "--where"));
    }
    return flow;
}

Setting trace_settings(const Call& call, const std::vector<Setting>& paths) {
    Setting flow = trace_settings(call, paths.at(0).text());
    if (paths.size() > 1) {
        flow.put(Setting::list_of("trace", paths));
    }
    return flow;
}

}  // namespace tracequeue
