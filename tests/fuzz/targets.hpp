#pragma once

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <string_view>

#include "support/memory_stream.hpp"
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

}  // namespace tracequeue::test
