#pragma once

#include <string>
#include <vector>

namespace tracequeue {

/// Columns for a person to read: names to the left, figures to the right.
class TextTable {
public:
    explicit TextTable(std::vector<std::string> headings, std::size_t name_columns = 1);

    /// A row may be shorter than the headings.
    void add(std::vector<std::string> cells);

    [[nodiscard]] std::string text() const;
    /// After an empty line. Nothing if it has no rows.
    [[nodiscard]] std::string paragraph() const { return rows_.size() > 1 ? "\n" + text() : ""; }

private:
    std::vector<std::vector<std::string>> rows_;
    std::size_t name_columns_;
};

}  // namespace tracequeue
