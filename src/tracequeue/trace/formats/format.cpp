#include "tracequeue/trace/formats/format.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/io/encoding.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {

extern const InputFormat pcap_format, pcapng_format, erf_format, iperf_json_format, cloudwatch_format,
    ffprobe_format, json_format, omnet_format, ns3_format, ns2_format, mahimahi_log_format, mahimahi_format,
    mgen_format, tcpdump_format, tshark_format, iperf_format, nfdump_format, flows_format, io_stat_format,
    io_graph_format, mrtg_format, rrd_fetch_format, video_frames_format, columns_format;

std::span<const InputFormat* const> input_formats() {
    static constexpr std::array table{
        &pcap_format,         &pcapng_format,    &erf_format,          &iperf_json_format, &cloudwatch_format,
        &ffprobe_format,      &json_format,      &omnet_format,        &ns3_format,        &ns2_format,
        &mahimahi_log_format, &mahimahi_format,  &mgen_format,         &tcpdump_format,    &tshark_format,
        &iperf_format,        &nfdump_format,    &flows_format,        &io_stat_format,    &io_graph_format,
        &mrtg_format,         &rrd_fetch_format, &video_frames_format, &columns_format};
    return table;
}

namespace {

/// The first of the given keys that a format has no use for.
std::optional<std::string_view> key_that_does_not_apply(const InputFormat& format,
                                                        const ReadOptions& options) {
    const std::initializer_list<std::pair<bool, std::string_view>> keys{
        {!options.time_column.empty(), "time_column"},
        {!options.size_column.empty(), "size_column"},
        {options.series, "series"},
        {options.gaps, "gaps"},
        {options.time_unit.has_value(), "time_unit"},
        {options.size_unit.has_value(), "size_unit"},
        {options.cumulative, "cumulative"},
        {options.size.has_value(), "size"},
        {!options.where.empty(), "where"},
        {!options.filter.empty(), "filter"},
        {options.ip_length || options.recorded_length, "length"}};
    for (const auto& [given, key] : keys) {
        if (given && !is_listed(key, format.keys)) {
            return key;
        }
    }
    return std::nullopt;
}

void refuse_what_is_no_trace(ByteStream& stream) {
    using namespace std::string_view_literals;
    const std::initializer_list<std::pair<std::string_view, std::string_view>> known{
        {"\x0c\xa5", "it is a file of nfcapd; print it with nfdump -r FILE -N -o long"},
        {"mgen version=", "it is a binary log of MGEN; print it with mgen convert FILE"},
        {"Frame 1: ", "it is tshark's packet details; give the capture itself, or print it without -V"},
        {"<?xml", "it is XML; give the capture itself, or export a table as CSV"},
        {"RRD\0"sv, "it is a database of RRDtool; print it with rrdtool fetch FILE AVERAGE"},
        {"\xd0\xcf\x11\xe0", "it is a spreadsheet; save the sheet as CSV"},
        {"PAR1", "it is a Parquet table; save it as CSV"},
        {"7z\xbc\xaf", "it is a 7-Zip archive; unpack it"},
        {"Rar!", "it is a RAR archive; unpack it"}};
    for (const auto& [magic, message] : known) {
        if (stream.peek(magic.size()) == magic) {
            throw InputError(stream.name(), std::string(message));
        }
    }
    if (looks_binary(stream.peek(512))) {
        throw InputError(stream.name(),
                         "it is neither text, pcap nor pcapng, and not ERF; if it is another kind of "
                         "capture, convert it with editcap -F pcapng");
    }
}

bool is_chosen(const InputFormat& format, std::string_view head, const ReadOptions& options) {
    return options.input_format.empty() ? format.recognises(head) : format.name == options.input_format;
}

}  // namespace

std::vector<std::string> input_format_names() {
    std::vector<std::string> names;
    for (const InputFormat* format : input_formats()) {
        names.emplace_back(format->name);
    }
    return names;
}

const InputFormat& input_format_named(std::string_view name) {
    return **std::ranges::find(input_formats(), name, &InputFormat::name);
}

const InputFormat* capture_format_of(ByteStream& stream, const ReadOptions& options) {
    const std::string_view head = stream.peek(std::size_t{1} << 16U);
    for (const InputFormat* format : input_formats()) {
        if (format->read_capture != nullptr && is_chosen(*format, head, options)) {
            return format;
        }
    }
    return nullptr;
}

const InputFormat& text_format_of(ByteStream& stream, const ReadOptions& options) {
    refuse_what_is_no_trace(stream);
    std::string room;
    const std::string head(as_printed(head_of(stream), room));
    for (const InputFormat* format : input_formats()) {
        if (format->read_text == nullptr || !is_chosen(*format, head, options)) {
            continue;
        }
        const std::optional<std::string_view> key = key_that_does_not_apply(*format, options);
        const bool names_columns = key == "time_column" || key == "size_column" || key == "series";
        if (!names_columns || !options.input_format.empty()) {
            return *format;
        }
        if (options.where.empty()) {
            throw InputError(stream.name(), fmt::format("it is {}, whose columns are known; leave out {}, or "
                                                        "add {} to read every row as a packet",
                                                        format->what, options.spell(*key),
                                                        options.spell("input_format", "columns")));
        }
        break;
    }
    return columns_format;
}

void refuse_options_that_do_not_apply(const InputFormat& format, const ByteStream& stream,
                                      const ReadOptions& options) {
    if (const std::optional<std::string_view> key = key_that_does_not_apply(format, options)) {
        throw InputError(stream.name(), fmt::format("it is {}, to which {} does not apply; leave that out",
                                                    format.what, options.spell(*key)));
    }
}

}  // namespace tracequeue
