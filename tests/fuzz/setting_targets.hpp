#pragma once

#include <stdexcept>
#include <string_view>

#include <sys/mman.h>
#include <unistd.h>

#include "fuzz/target.hpp"
#include "support/memory_stream.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/queue/capacity/read_rate_trace.hpp"
#include "tracequeue/report/csv_tables.hpp"
#include "tracequeue/report/html/html_report.hpp"
#include "tracequeue/report/json/measured.hpp"
#include "tracequeue/report/json/saved_result.hpp"
#include "tracequeue/scenario/read_scenario.hpp"
#include "tracequeue/scenario/tc/import_tc.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

// Scenarios, what they name, and saved results.
namespace tracequeue::test {

/// Points every file's name at one text in memory, so that no input opens a file or has a filter look up a
/// host.
// NOLINTNEXTLINE(misc-no-recursion): toml++ limits the depth
inline void confine_files(Setting& setting, TraceStore& traces, int& count) {
    const bool is_rate = setting.key == "rate_trace";
    const bool is_value = setting.key == "delay_trace" || setting.key == "loss_trace";
    if ((is_rate || is_value || setting.key == "trace") && setting.shape == Setting::Shape::scalar) {
        setting.scalar = "/dev/null/" + std::to_string(++count);
        traces.adopt(setting.scalar, stream_of(is_rate    ? "1\n1\n5\n"
                                               : is_value ? "time,delay_ms\n0,1\n1,0\n"
                                                          : "0 100\n0.5 1500\n2 64\n"));
    }
    for (Setting& child : setting.children) {
        confine_files(child, traces, count);
    }
}

inline bool fuzz_scenario(std::string_view bytes, bool goes_on) {
    const std::unique_ptr<ByteStream> stream = stream_of(bytes);
    if (goes_on) {
        static_cast<void>(looks_like_scenario(*stream));
    }
    Setting settings = read_toml(*stream);
    // A first line such as #hop.uplink.rate=1Mbps doubles as a value for --set.
    if (const std::string_view line = bytes.substr(0, bytes.find('\n')); line.starts_with('#')) {
        apply_override(settings, line.substr(1));
    }
    TraceStore traces;
    int count = 0;
    confine_files(settings, traces, count);
    const Scenario scenario = read_scenario("input", settings, traces);
    return !goes_on || !scenario.describe().pretty().empty();
}

/// Reads a scenario in which the file "input" is the fuzzer's, and goes on to run it.
inline bool play_in_scenario(const Setting& settings, std::string_view bytes, bool goes_on) {
    TraceStore traces;
    traces.adopt("input", stream_of(bytes));
    const Scenario scenario = read_scenario("scenario", settings, traces);
    if (goes_on) {
        static_cast<void>(scenario.describe().pretty());
        static_cast<void>(run_packet(scenario, {}));
    }
    return true;
}

inline bool fuzz_rate_trace(std::string_view bytes, bool goes_on) {
    static const Setting settings = read_toml(*stream_of(R"(duration = "1s"
        hop = [{ rate_trace = "input", buffer = "5p" }]
        flow = [{ source = { kind = "cbr", rate = "20pps" }, size = "1000B" }])"));
    static const Setting file = settings.get("hop", "").items().front().get("rate_trace", "");
    // A few rows can span as many steps as the limit allows.
    const HopSurroundings surroundings{.largest_packets = {},
                                       .open = [&](const Setting&) { return stream_of(bytes); },
                                       .most_rates = 100'000};
    return read_rate_trace(file, surroundings) != nullptr &&
           (!goes_on || play_in_scenario(settings, bytes, true));
}

inline bool fuzz_delay_trace(std::string_view bytes, bool goes_on) {
    static const Setting settings = read_toml(*stream_of(R"(duration = "1s"
        hop = [{ rate = "1Mbps", delay_trace = "input" }]
        flow = [{ source = { kind = "cbr", rate = "20pps" }, size = "1000B" }])"));
    return play_in_scenario(settings, bytes, goes_on);
}

inline bool fuzz_connections(std::string_view bytes, bool goes_on) {
    static const Setting settings = read_toml(*stream_of(R"(duration = "3s"
        hop = [{ rate = "500kbps", buffer = "5p" }]
        flow = [{ trace = "input", input_format = "pcap", tcp = "closed-loop", loop = false }])"));
    return play_in_scenario(settings, bytes, goes_on);
}

inline bool fuzz_tc(std::string_view bytes, bool /*goes_on*/) {
    static_cast<void>(import_tc(parse_tc_output(bytes, "input"), {{}, parse_bit_rate("1Gbps"), true}));
    return true;
}

inline bool fuzz_result(std::string_view bytes, bool goes_on) {
    static const int descriptor = memfd_create("result", MFD_CLOEXEC);
    static const std::string path = "/proc/self/fd/" + std::to_string(descriptor);
    if (ftruncate(descriptor, static_cast<off_t>(bytes.size())) != 0 ||
        pwrite(descriptor, bytes.data(), bytes.size(), 0) < 0) {
        throw std::runtime_error("cannot write the input");
    }
    const Json result = read_saved_result(path);
    write_csv_tables(result, [](const std::string& /*name*/, std::string_view /*text*/) {});
    if (goes_on) {
        static_cast<void>(html_report(result));
    }
    static_cast<void>(read_measured(path));
    return true;
}

inline FuzzTargets setting_targets() {
    return {{"scenario", fuzz_scenario},       {"tc", fuzz_tc},
            {"result", fuzz_result},           {"rate-trace", fuzz_rate_trace},
            {"delay-trace", fuzz_delay_trace}, {"connections", fuzz_connections}};
}

}  // namespace tracequeue::test
