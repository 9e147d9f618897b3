#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/trace/io/byte_stream.hpp"
#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {

class CaptureSink;
struct TextInput;

/// One layout of a trace file. It has one of the two readers.
struct InputFormat {
    std::string_view name;  ///< For --input-format.
    std::string_view what;  ///< It follows "it is".

    /// The keys that it takes beside those for any trace, set apart by spaces.
    std::string_view keys;

    /// From the start of the file. For text that is whole lines in UTF-8, each ending in a line feed.
    bool (*recognises)(std::string_view head);

    void (*read_text)(TextInput&);  ///< Its ValueErrors are given the file's name.
    void (*read_capture)(ByteStream&, CaptureSink&) = nullptr;
};

inline constexpr std::string_view capture_keys = "filter length size where";
inline constexpr std::string_view table_keys =
    "time_column size_column time_unit size_unit gaps cumulative series size where";

/// Reads a table of packets or a series, whose first lines decide how all are read. Other layouts hand over
/// to it with options of their own, and their name for the line on how the file was read.
void read_table(const TextInput& input, const ReadOptions& options, std::string_view layout_name);

/// In the order in which they are tried. The last takes any text.
std::span<const InputFormat* const> input_formats();

std::vector<std::string> input_format_names();

/// It must be in the table.
const InputFormat& input_format_named(std::string_view name);

/// The format that the options name or that the content shows, if it is a capture's.
const InputFormat* capture_format_of(ByteStream& stream, const ReadOptions& options);

/// The same for decoded text. Options that name columns overrule a layout that has no use for them only
/// beside `where`. Throws an InputError if it is no text.
const InputFormat& text_format_of(ByteStream& stream, const ReadOptions& options);

void refuse_options_that_do_not_apply(const InputFormat& format, const ByteStream& stream,
                                      const ReadOptions& options);

}  // namespace tracequeue
