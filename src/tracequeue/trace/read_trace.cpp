#include "tracequeue/trace/read_trace.hpp"

#include <fmt/core.h>

#include "tracequeue/trace/formats/columns.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/io/encoding.hpp"
#include "tracequeue/trace/io/unpack.hpp"

namespace tracequeue {
namespace {

using GivenKeys = std::initializer_list<std::pair<bool, std::string_view>>;

void refuse_options(const ByteStream& stream, const ReadOptions& options, std::string_view format,
                    GivenKeys keys) {
    for (const auto& [given, key] : keys) {
        if (given) {
            throw InputError(stream.name(),
                             fmt::format("it is {}, to which {} does not apply; leave that out", format,
                                         options.spell(key)));
        }
    }
}

const InputFormat* format_of(ByteStream& stream, bool is_capture) {
    for (const InputFormat* format : input_formats()) {
        if (format->is_capture == is_capture && format->recognises(stream)) {
            return format;
        }
    }
    return nullptr;
}

void refuse_text_options(const ByteStream& stream, const ReadOptions& options) {
    refuse_options(stream, options, "a capture",
                   {{!options.time_column.empty(), "time_column"},
                    {!options.size_column.empty(), "size_column"},
                    {options.time_unit.has_value(), "time_unit"},
                    {options.gaps, "gaps"},
                    {options.series, "series"}});
}

std::unique_ptr<ByteStream> open_text(std::unique_ptr<ByteStream> stream, const ReadOptions& options) {
    stream = decode_text(std::move(stream));
    if (looks_binary(stream->peek(512))) {
        throw InputError(stream->name(),
                         "it is neither text, pcap nor pcapng; if it is another kind of capture, convert it "
                         "with editcap -F pcapng");
    }
    refuse_options(*stream, options, "text",
                   {{!options.filter.empty(), "filter"}, {options.ip_length, "length"}});
    return stream;
}

}  // namespace

Trace read_trace(std::unique_ptr<ByteStream> stream, const ReadOptions& options) {
    if (options.series) {
        if (!options.bin) {
            throw InputError(stream->name(), fmt::format("a series needs the length of its bins; add {}",
                                                         options.spell("bin", "10ms")));
        }
        return read_series(std::move(stream), options).to_trace(*options.bin);
    }
    stream = unpack(std::move(stream));
    TraceBuilder builder(stream->name());
    builder.select(options.from.value_or(Time::zero()), options.until.value_or(never));
    const InputFormat* format = format_of(*stream, true);
    if (format != nullptr) {
        constexpr std::uint64_t bytes_in_a_short_record = 48;
        refuse_text_options(*stream, options);
        builder.expect(stream->length().value_or(0) / bytes_in_a_short_record);
        builder.note("read_as", format->name);
    } else {
        stream = open_text(std::move(stream), options);
        format = format_of(*stream, false);
    }
    format->read(*stream, options, builder);
    builder.note("options", options.describe());
    return std::move(builder).finish();
}

Series read_series(std::unique_ptr<ByteStream> stream, const ReadOptions& options) {
    stream = unpack(std::move(stream));
    if (format_of(*stream, true) != nullptr) {
        refuse_text_options(*stream, options);
    }
    Series series = read_text_series(*open_text(std::move(stream), options), options);
    series.select(options);
    return series;
}

}  // namespace tracequeue
