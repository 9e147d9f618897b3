#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <stdexcept>

#include "fuzz/target.hpp"
#include "support/memory_stream.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/io/codecs.hpp"
#include "tracequeue/trace/io/unpack.hpp"
#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue::test {

/// An input's first byte, if it is below their count, chooses among these, and is no part of the file.
inline std::array<ReadOptions, 8> fuzzed_read_options() {
    std::array<ReadOptions, 8> all;
    all[1].gaps = true;
    all[1].size = 100;
    all[2].time_column = "2";
    all[2].size_column = "3";
    all[2].time_unit = std::chrono::hours{24};
    all[3].series = true;
    all[3].bin = std::chrono::seconds{1};
    all[4].split = 1500;
    all[4].from = Time{1000};
    all[4].until = std::chrono::seconds{100};
    all[5].ip_length = true;
    all[6].filter = "udp or vlan 5";
    all[7].cumulative = true;
    return all;
}

/// A layout's fuzzer would find that a few packed bytes reach new code, and spend its time on unpacking.
inline bool is_packed(std::string_view bytes) {
    return bytes.starts_with("\x1f\x9d") || codec_for(bytes) || is_archive(*stream_of(bytes));
}

inline bool read_soundly(std::string_view bytes, std::string_view format, bool goes_on) {
    static const auto all_options = fuzzed_read_options();
    const std::size_t first = bytes.empty() ? all_options.size() : static_cast<unsigned char>(bytes.front());
    ReadOptions options = all_options.at(first < all_options.size() ? first : 0);
    bytes.remove_prefix(first < all_options.size() ? 1 : 0);
    if (!format.empty() && is_packed(bytes)) {
        return false;
    }
    options.input_format = format;
    // A few bytes can describe a flow of a billion packets.
    options.most_packets = goes_on ? 10'000 : 200;
    const Trace trace = read_trace(stream_of(bytes), options);
    if (trace.times().front() != Time::zero() || !std::ranges::is_sorted(trace.times()) ||
        trace.period() > longest_time + Time{1} ||
        std::reduce(trace.sizes().begin(), trace.sizes().end(), std::uint64_t{0}) != trace.bytes()) {
        throw std::logic_error("the trace breaks its own rules");
    }
    return !goes_on || !trace.describe().pretty().empty();
}

/// One for each layout, and "any", which has to unpack its input and tell the layout.
inline FuzzTargets trace_targets() {
    FuzzTargets targets{
        {"any", [](std::string_view bytes, bool goes_on) { return read_soundly(bytes, "", goes_on); }}};
    for (const InputFormat* format : input_formats()) {
        targets.push_back({std::string(format->name), [format](std::string_view bytes, bool goes_on) {
                               return read_soundly(bytes, format->name, goes_on);
                           }});
    }
    return targets;
}

}  // namespace tracequeue::test
