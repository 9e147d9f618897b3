#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/column_evidence.hpp"
#include "tracequeue/trace/text/plain_lines.hpp"
#include "tracequeue/trace/text/row_values.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {
namespace {

bool is_plain(const TextLayout& layout) {
    return layout.columns.time == 0 && layout.columns.size == 1 && !layout.columns.gaps &&
           !layout.is_calendar && layout.time_mark == '.' && layout.time_unit == std::chrono::seconds{1} &&
           layout.values.unit.bits == 8 && layout.where.empty();
}

void read_packet_rows(const TextInput& input, TableRows& rows, RowValues& values) {
    TraceBuilder& packets = input.packets;
    const TextLayout& layout = rows.layout();
    const EndColumns end_columns(layout.headings);
    const bool is_tagging = (end_columns.has_hosts() || layout.values.is_signed) && input.start_tags();
    const auto tag = [&] {
        const RowEnds unnamed = values.is_negative() ? RowEnds::unnamed().reversed() : RowEnds::unnamed();
        return input.conversations.tag_of(end_columns.has_hosts() ? end_columns.in(rows.cells()) : unnamed);
    };
    packets.note_last_digit(layout.last_digit);
    const auto read_row = [&] {
        const Time time = values.time();
        if (const std::optional<std::uint32_t> size =
                input.options.size ? input.options.size : values.size()) {
            packets.add(time, *size, is_tagging ? tag() : ConversationTag{});
        } else {
            input.reading().lose(1, "without a size");
        }
    };
    const auto read_many = [&](std::string_view& block, LineReader& reader) {
        return take_plain_lines(block, reader, layout.separator, packets);
    };
    // The gap of a row that is not wanted has passed all the same.
    const auto pass_row = [&] { values.time(); };
    rows.for_each(read_row, is_plain(layout) && !is_tagging ? read_many : TableRows::ReadMany(),
                  layout.columns.gaps ? pass_row : std::function<void()>());
    packets.count_missed(rows.drops());
    if (!input.options.size && packets.take_back_a_sum()) {
        input.reading().lose(1, "at the end whose size is the sum of all others");
    }
}

void read_timed_rows(const TextInput& input, TableRows& rows, RowValues& values, Bins::Meaning meaning) {
    std::vector<Bins::Sample> samples;
    rows.for_each([&] {
        const Time time = values.time();
        if (const std::optional<double> value = values.value()) {
            samples.push_back({time, *value});
        } else {
            input.reading().lose(1, "without a value");
        }
    });
    input.bins.add_samples(std::move(samples), meaning, input.options, input.reading());
}

void read_untimed_rows(const TextInput& input, TableRows& rows, RowValues& values) {
    const SizeUnit& unit = rows.layout().values.unit;
    const std::optional<Time> bin = input.options.bin;
    // Without a bin, a rate stays in its own unit.
    const double rate_factor = bin ? to_seconds(*bin) : 1 / unit.in_bytes(1);
    rows.for_each([&] {
        if (input.values.size() == Series::most_values) {
            throw ValueError("a series is limited to 100,000,000 values; use longer bins");
        }
        input.values.push_back(values.value().value_or(0) * (unit.per ? rate_factor : 1));
    });
}

/// A comma is a decimal mark where something else parts the values.
std::string separators_of(std::string_view line) {
    const bool has_blanks_alone = !contains(line, ", ") && line.find(' ') < line.find_last_not_of(" ]") &&
                                  std::ranges::count(line, ' ') >= std::ranges::count(line, ',') - 1;
    if (line.find_first_of(";\t|") != std::string_view::npos) {
        return "[];\t|";
    }
    return has_blanks_alone ? "[] " : "[],";
}

/// If a text's values all stand on one line, as in "[3, 1, 4]", and there are at least `fewest`: the same
/// text with a line for each. Otherwise null.
std::unique_ptr<ByteStream> unfold_one_line(const TextInput& input, std::size_t fewest) {
    const Cells lines = lines_of(input.head);
    constexpr std::size_t most_titles = 3;
    if (lines.empty() || lines.size() > 1 + most_titles) {
        return nullptr;
    }
    const auto values_in = [](std::string_view line) {
        const Cells words = split_words(line, separators_of(line));
        Cells cell;
        const auto is_value = [&](std::string_view word) {
            split_cells(word, no_separator, cell);
            return !cell.empty() && (cell_number(cell[0], '.') || cell_number(cell[0], ','));
        };
        const auto values = static_cast<std::size_t>(std::ranges::count_if(words, is_value));
        return values + 2 >= words.size() ? values : 0;  // It may have a label, and be cut off here.
    };
    if (values_in(lines.back()) < fewest ||
        std::any_of(lines.begin(), lines.end() - 1,
                    [&](std::string_view line) { return values_in(line) > 1; })) {
        return nullptr;
    }
    return tapped(input.stream, [before_line = lines.back().data() - input.head.data(),
                                 separators = separators_of(lines.back())](std::span<char> piece) mutable {
        for (char& letter : piece) {
            if (before_line > 0) {
                --before_line;
            } else if (letter == '\n') {
                separators.clear();
            } else if (contains(separators, letter)) {
                letter = '\n';
            }
        }
    });
}

void read_columns(TextInput& input) {
    ReadOptions options = input.options;
    const bool may_lack_times = options.size_unit && options.size_unit->per && options.bin;
    const std::size_t fewest = options.series || may_lack_times ? 3 : ColumnEvidence::fewest;
    const std::unique_ptr<ByteStream> unfolded =
        options.time_column.empty() && options.size_column.empty() ? unfold_one_line(input, fewest) : nullptr;
    ByteStream& stream = unfolded ? *unfolded : input.stream;
    options.series =
        options.series || (may_lack_times && TextSample::of(head_of(stream)).value_columns() == 1);
    read_table({stream, input.options, input.packets, input.conversations, input.bins, input.values}, options,
               unfolded ? "values on one line" : "");
}

}  // namespace

void read_table(const TextInput& input, const ReadOptions& options, std::string_view layout_name) {
    TableRows rows(input.stream, options, input.reading());
    const TextLayout& layout = rows.layout();
    const std::string_view usual_name = layout.values.series ? "series" : "text";
    input.reading().read_as(
        fmt::format("{}: {}", layout_name.empty() ? usual_name : layout_name, layout.describe()));
    RowValues values(rows);
    if (options.series) {
        read_untimed_rows(input, rows, values);
    } else if (layout.values.series) {
        read_timed_rows(input, rows, values, *layout.values.series);
    } else {
        read_packet_rows(input, rows, values);
    }
    values.report(input.reading(), options);
    if (input.packets.packets() == 0 && input.values.empty() && input.bins.empty() &&
        !options.where.empty()) {
        throw ValueError(fmt::format("no row has {}; check the value against the file",
                                     printable(options.where.back().text)));
    }
}

extern const InputFormat columns_format{"columns", "text", table_keys, [](std::string_view) { return true; },
                                        read_columns};

}  // namespace tracequeue
