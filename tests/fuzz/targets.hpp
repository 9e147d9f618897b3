#pragma once

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <string_view>

#include "support/memory_stream.hpp"
#include "tracequeue/scenario/read_scenario.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/read_trace.hpp"

// Each target may refuse its input with an InputError, and returns how many readings it did not refuse.
// Any other exception is a finding. The tests replay the corpus through the same functions.
namespace tracequeue::test {

inline int read_soundly(std::string_view bytes, ReadOptions options) {
    // A few bytes can describe a flow of a billion packets.
    options.most_packets = 100'000;
    try {
        const Trace trace = read_trace(stream_of(bytes), options);
        if (trace.times().front() != Time::zero() || !std::ranges::is_sorted(trace.times()) ||
            trace.period() > longest_time + Time{1} ||
            std::reduce(trace.sizes().begin(), trace.sizes().end(), std::uint64_t{0}) != trace.bytes()) {
            throw std::logic_error("the trace breaks its own rules");
        }
        static_cast<void>(trace.describe().pretty());
        return 1;
    } catch (const InputError&) {
        return 0;
    }
}

inline int fuzz_text(std::string_view bytes) {
    ReadOptions gaps;
    gaps.gaps = true;
    gaps.size = 100;
    gaps.from = Time{1000};
    ReadOptions columns;
    columns.time_column = "2";
    columns.size_column = "3";
    columns.time_unit = std::chrono::hours{24};
    ReadOptions series;
    series.series = true;
    series.bin = std::chrono::seconds{1};
    series.split = 1500;
    return read_soundly(bytes, {}) + read_soundly(bytes, gaps) + read_soundly(bytes, columns) +
           read_soundly(bytes, series);
}

inline int fuzz_pcapng(std::string_view bytes) {
    ReadOptions inside;
    inside.ip_length = true;
    inside.until = std::chrono::seconds{100};
    ReadOptions filtered;
    filtered.filter = "udp or vlan 5";
    return read_soundly(bytes, {}) + read_soundly(bytes, inside) + read_soundly(bytes, filtered);
}

/// Points every flow at one text in memory, so that no input opens a file or has a filter look up a host.
// NOLINTNEXTLINE(misc-no-recursion): toml++ limits the depth
inline void confine_traces(Setting& setting, TraceStore& traces, int& count) {
    if (setting.key == "trace" && setting.shape == Setting::Shape::scalar) {
        setting.scalar = "/dev/null/" + std::to_string(++count);
        traces.adopt(setting.scalar, stream_of("0 100\n0.5 1500\n2 64\n"));
    }
    for (Setting& child : setting.children) {
        confine_traces(child, traces, count);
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
        confine_traces(settings, traces, count);
        static_cast<void>(read_scenario("input", settings, traces).describe().pretty());
        return 1;
    } catch (const InputError&) {
        return 0;
    }
}

}  // namespace tracequeue::test
