#include "tracequeue/trace/text/one_line.hpp"

#include <algorithm>
#include <string>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {
namespace {

/// A comma is a decimal mark where something else parts the values.
std::string separators_of(std::string_view line) {
    const bool has_blanks_alone = !contains(line, ", ") && line.find(' ') < line.find_last_not_of(" ]") &&
                                  std::ranges::count(line, ' ') >= std::ranges::count(line, ',') - 1;
    if (line.find_first_of(";\t|") != std::string_view::npos) {
        return "[];\t|";
    }
    return has_blanks_alone ? "[] " : "[],";
}

}  // namespace

std::unique_ptr<ByteStream> unfold_one_line(ByteStream& stream, std::size_t fewest) {
    const std::string head = head_of(stream);
    const Cells lines = lines_of(head);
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
    return tapped(stream, [before_line = lines.back().data() - head.data(),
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

}  // namespace tracequeue
