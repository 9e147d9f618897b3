#include "tracequeue/report/table/text_table.hpp"

#include <algorithm>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

std::size_t width_of(const std::string& cell) {
    const auto starts_a_letter = [](char byte) { return (static_cast<unsigned char>(byte) & 0xc0U) != 0x80; };
    return static_cast<std::size_t>(std::ranges::count_if(cell, starts_a_letter));
}

}  // namespace

TextTable::TextTable(std::vector<std::string> headings, std::size_t name_columns)
    : name_columns_(name_columns) {
    add(std::move(headings));
}

void TextTable::add(std::vector<std::string> cells) {
    for (std::string& cell : cells) {
        cell = printable(cell);
    }
    rows_.push_back(std::move(cells));
}

std::string TextTable::text() const {
    std::vector<std::size_t> widths;
    std::vector<bool> is_filled;
    for (const auto& row : rows_) {
        widths.resize(std::max(widths.size(), row.size()));
        is_filled.resize(widths.size(), rows_.size() == 1);
        for (std::size_t column = 0; column < row.size(); ++column) {
            widths[column] = std::max(widths[column], width_of(row[column]));
            is_filled[column] = is_filled[column] || (&row != &rows_.front() && !row[column].empty());
        }
    }
    std::string text;
    for (const auto& row : rows_) {
        std::string line;
        for (std::size_t column = 0; column < row.size(); ++column) {
            const std::string padding(widths[column] - width_of(row[column]), ' ');
            if (is_filled[column]) {
                line += (column < name_columns_ ? row[column] + padding : padding + row[column]) + "  ";
            }
        }
        line.erase(line.find_last_not_of(' ') + 1);
        text += line + '\n';
    }
    return text;
}

}  // namespace tracequeue
