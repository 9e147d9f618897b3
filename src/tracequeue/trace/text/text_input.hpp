#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/trace/bins.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/text/cells.hpp"
#include "tracequeue/trace/text/row_conversations.hpp"
#include "tracequeue/trace/trace_builder.hpp"

namespace tracequeue {

/// The first lines, without consuming them. Each ends in a line feed, even a first one that goes on.
std::string head_of(ByteStream& stream);

/// A text in UTF-8, and the places where what it holds may go.
struct TextInput {
    ByteStream& stream;
    const ReadOptions& options;
    TraceBuilder& packets;
    RowConversations& conversations;
    Bins& bins;
    std::vector<double>& values;  ///< Of a series without times.
    std::string head = head_of(stream);

    [[nodiscard]] Reading& reading() const { return packets.reading(); }

    /// Says that the rows tell their direction, and returns whether the packets are to be tagged with it.
    [[nodiscard]] bool start_tags() const;
};

/// Without what a terminal or a web page adds: colours, no-break spaces and zero bytes. It may lie in `room`.
std::string_view as_printed(std::string_view line, std::string& room);

/// Whether the first times of a text go down too often to be a clock's, or stand still just above zero.
bool look_like_gaps(std::span<const double> times);

/// The packets that a last line of tcpdump or tshark counts as dropped, or 0.
std::uint64_t drops_in(std::string_view line);

/// The first few hundred lines of a head that are neither empty nor comments.
Cells lines_of(std::string_view head);

/// Whether several of those lines, or a good share of a few, have a layout's shape.
bool has_lines_like(std::string_view head, const std::function<bool(std::string_view)>& is_like);

/// Cuts a line at every run of the separators. A reader of many lines passes the last line's words as `room`.
Cells split_words(std::string_view line, std::string_view separators = " \t", Cells room = {});

/// What follows the first `label` in a line, up to a space, a comma, a colon or a closing bracket.
std::string_view word_after(std::string_view line, std::string_view label);

bool is_digits(std::string_view word);

/// Throws a ValueError if one value of JSON is too long.
void require_room_for_json(std::uint64_t bytes, std::size_t most_mebibytes = 256);

/// All of a text that has to be parsed at once.
std::string whole_text(ByteStream& stream);

/// Throws a ValueError.
Json parse_exported_json(std::string_view text);

}  // namespace tracequeue
