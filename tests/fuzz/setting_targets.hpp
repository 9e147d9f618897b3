#pragma once

#include <fstream>
#include <string_view>

#include <sys/mman.h>

#include "support/memory_stream.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/report/csv_tables.hpp"
#include "tracequeue/report/html/html_report.hpp"
#include "tracequeue/report/json/measured.hpp"
#include "tracequeue/report/json/saved_result.hpp"
#include "tracequeue/scenario/read_scenario.hpp"
#include "tracequeue/scenario/tc/import_tc.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

// Scenarios, what they name, and saved results. The rules are those of targets.hpp.
namespace tracequeue::test {

/// Points every file's name at one text in memory, so that no input opens a file or has a filter look up a
/// host.
// NOLINTNEXTLINE(misc-no-recursion): toml++ limits the depth
inline void confine_files(Setting& setting, TraceStore& traces, int& count) {
    const bool is_rate = setting.key == "rate_trace";
    if ((is_rate || setting.key == "trace") && setting.shape == Setting::Shape::scalar) {
        setting.scalar = "/dev/null/" + std::to_string(++count);
        traces.adopt(setting.scalar, stream_of(is_rate ? "1\n1\n5\n" : "0 100\n0.5 1500\n2 64\n"));
    }
    for (Setting& child : setting.children) {
        confine_files(child, traces, count);
    }
}

inline int fuzz_scenario(std::string_view bytes) {
    try {
        const std::unique_ptr<ByteStream> stream = stream_of(bytes);
        static_cast<void>(looks_like_scenario(*stream));
        Setting settings = read_toml(*stream);
        // A first line such as #hop.uplink.rate=1Mbps doubles as a value for --set.
        if (const std::string_view line = bytes.substr(0, bytes.find('\n')); line.starts_with('#')) {
            apply_override(settings, line.substr(1));
        }
        TraceStore traces;
        int count = 0;
        confine_files(settings, traces, count);
        static_cast<void>(read_scenario("input", settings, traces).describe().pretty());
        return 1;
    } catch (const InputError&) {
        return 0;
    }
}

/// Runs a scenario in which the file "input" has these bytes.
inline int run_with_input(std::string_view toml, std::string_view bytes) {
    try {
        TraceStore traces;
        traces.adopt("input", stream_of(bytes));
        const Scenario scenario = read_scenario("scenario", read_toml(*stream_of(toml)), traces);
        static_cast<void>(scenario.describe().pretty());
        static_cast<void>(run_packet(scenario, {}));
        return 1;
    } catch (const InputError&) {
        return 0;
    }
}

inline int fuzz_rate_trace(std::string_view bytes) {
    return run_with_input(R"(duration = "1s"
        hop = [{ rate_trace = "input", buffer = "5p" }]
        flow = [{ source = { kind = "cbr", rate = "20pps" }, size = "1000B" }])",
                          bytes);
}

inline int fuzz_connections(std::string_view bytes) {
    return run_with_input(R"(duration = "3s"
        hop = [{ rate = "500kbps", buffer = "5p" }]
        flow = [{ trace = "input", tcp = "closed-loop", loop = false }])",
                          bytes);
}

inline int fuzz_tc(std::string_view bytes) {
    try {
        static_cast<void>(import_tc(parse_tc_output(bytes, "input"), "", parse_bit_rate("1Gbps")));
        return 1;
    } catch (const InputError&) {
        return 0;
    }
}

inline int fuzz_result(std::string_view bytes) {
    static const std::string path = "/proc/self/fd/" + std::to_string(memfd_create("result", MFD_CLOEXEC));
    std::ofstream(path) << bytes;
    try {
        const Json result = read_saved_result(path);
        static_cast<void>(csv_tables(result));
        static_cast<void>(html_report(result));
        static_cast<void>(read_measured(path));
        return 1;
    } catch (const InputError&) {
        return 0;
    }
}

}  // namespace tracequeue::test
