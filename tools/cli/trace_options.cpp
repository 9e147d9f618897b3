#include "cli/trace_options.hpp"

#include "tracequeue/trace/read_options.hpp"

namespace tracequeue::cli {

Options trace_options() {
    return {{"--filter", "BPF", "Keep a capture's packets that match, as in \"udp port 5004\""},
            {"--length", "wire|ip", "A capture's sizes: whole frames (the default) or their IP packets"},
            {"--from", "TIME", "Skip this much after the file's first packet, such as 10s"},
            {"--until", "TIME", "Stop this long after the file's first packet"},
            {"--time-column", "COLUMN", "The text's column of times: a number from 1, or a heading"},
            {"--size-column", "COLUMN", "The text's column of sizes"},
            {"--time-unit", "UNIT", "s, ms, us or ns (default: as the header says, or s)"},
            {"--gaps", "", "The times are the gaps between packets"},
            {"--size", "SIZE", "Give every packet this size, such as 1500B"},
            {"--series", "", "The text has one value for each bin"},
            {"--bin", "TIME", "The length of a bin, such as 10ms"}};
}

Setting trace_settings(const Call& call, const std::string& path) {
    Setting flow = Setting::table("");
    flow.put({"trace", "", Setting::Shape::scalar, path, {}});
    for (const std::string& key : ReadOptions::keys()) {
        call.copy_to(flow, flag_for_key(key), key);
    }
    return flow;
}

}  // namespace tracequeue::cli
