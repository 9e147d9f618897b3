#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/reading.hpp"
#include "tracequeue/trace/text/text_layout.hpp"

namespace tracequeue {

/// Walks the rows of a table, past its titles, comments, headers and sums, and those that `where` refuses.
class TableRows {
public:
    /// Takes lines off the front of a block, and perhaps of the reader's next ones, and says how many.
    using ReadMany = std::function<std::uint64_t(std::string_view& block, LineReader& reader)>;

    TableRows(ByteStream& stream, const ReadOptions& options, Reading& reading);

    [[nodiscard]] const TextLayout& layout() const { return layout_; }

    /// Calls `read_row` for each row that `read_many`, if there is one, leaves; or `pass_row`, if `where`
    /// refuses it.
    void for_each(const std::function<void()>& read_row, const ReadMany& read_many = {},
                  std::function<void()> pass_row = {});

    [[nodiscard]] std::string_view cell(std::size_t column) const { return cell_at(cells_, column); }

    [[nodiscard]] const Cells& cells() const { return cells_; }

    /// The packets that tshark's last lines count as dropped.
    [[nodiscard]] std::uint64_t drops() const { return drops_; }

    [[noreturn]] void refuse_cell(std::size_t column, std::string_view expected) const;

private:
    void read_line(std::string_view line, const std::function<void()>& read_row);
    bool skip_to_closing_quote(std::string_view line);
    bool split_row(std::string_view line);
    bool is_no_traffic(std::string_view line);
    [[nodiscard]] bool is_a_later_title(std::string_view line) const;
    [[nodiscard]] bool has_a_summary_label() const;
    void check_width(std::string_view line) const;
    void refuse_a_row_without_time_above() const;

    std::string name_;
    Reading& reading_;
    LineReader reader_;
    std::string_view block_;
    std::uint64_t line_ = 0;  ///< The last one taken.
    TextLayout layout_;
    Cells cells_;
    std::function<void()> pass_row_;
    std::uint64_t drops_ = 0;
    std::string title_;  ///< The first word above the table.
    bool in_quote_ = false;
    std::optional<std::uint64_t> line_without_time_;  ///< It may be a sum only if no packet follows.
};

}  // namespace tracequeue
