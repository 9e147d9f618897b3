#include "tracequeue/trace/text/text_columns.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/column_names.hpp"

namespace tracequeue {
namespace {

using Column = std::optional<std::size_t>;

class ColumnChooser {
public:
    ColumnChooser(const TextSample& sample, const ReadOptions& options) : sample_(sample), options_(options) {
        for (std::size_t i = 0; i < sample.kinds.size(); ++i) {
            // A date in a column of its own belongs to the time of day that follows it.
            const bool leads_a_time = sample.kinds[i] == CellKind::date && i + 1 < sample.kinds.size() &&
                                      sample.kinds[i + 1] == CellKind::time_of_day;
            if (sample.kinds[i] != CellKind::other && !leads_a_time) {
                free_.push_back(i);
            }
        }
        chosen_.gaps = options.gaps;
        take(chosen_.time, named("time_column", options.time_column));
        take(chosen_.size, named("size_column", options.size_column));
    }

    TextColumns choose() {
        if (chosen_.time && chosen_.time == chosen_.size) {
            refuse("the time and the size cannot share a column", both_flags());
        }
        if (options_.series) {
            choose_for_series();
            return chosen_;
        }
        choose_by_headings();
        choose_by_values();
        if (!chosen_.time || lacks_size()) {
            refuse_the_choice();
        }
        chosen_.gaps = chosen_.gaps || gap_rank(sample_.heading(*chosen_.time)) > 0;
        refuse_times_that_do_not_rise(*chosen_.time);
        return chosen_;
    }

private:
    [[nodiscard]] bool lacks_size() const { return !chosen_.size && !options_.size; }

    void take(Column& role, Column column) {
        if (!role && column) {
            role = column;
            std::erase(free_, *column);
        }
    }

    [[nodiscard]] Column named(std::string_view key, const std::string& name) const {
        if (name.empty()) {
            return std::nullopt;
        }
        for (std::size_t i = 0; i < std::max(sample_.rows[0].cells.size(), sample_.headings.size()); ++i) {
            if (name == std::to_string(i + 1) || lowercase(name) == lowercase(sample_.heading(i))) {
                return i;
            }
        }
        refuse(fmt::format("there is no column {}", quote(name)),
               fmt::format("give {} one of these numbers or headings", options_.spell(key)));
    }

    /// The free column that ranks above zero and above all others.
    [[nodiscard]] Column best_by(const std::function<int(std::size_t)>& rank) const {
        Column best;
        int highest = 0;
        for (const std::size_t column : free_) {
            if (const int ranked = rank(column); ranked >= highest) {
                best = ranked > highest ? Column(column) : std::nullopt;
                highest = ranked;
            }
        }
        return best;
    }

    [[nodiscard]] Column best_heading(int (*rank)(std::string_view)) const {
        return best_by([&](std::size_t column) { return rank(sample_.heading(column)); });
    }

    [[nodiscard]] std::vector<double> numbers(std::size_t column) const {
        const Cells cells = sample_.column(column);
        const char mark = decimal_mark_of(cells, sample_.separator);
        std::vector<double> values;
        for (const std::string_view cell : cells) {
            values.push_back(cell_number(cell, mark).value_or(0));
        }
        return values;
    }

    [[nodiscard]] bool is_whole(std::size_t column) const {
        return std::ranges::all_of(numbers(column), [](double value) { return value == std::floor(value); });
    }

    /// The share of values that are below the one a quarter of the sample earlier. Times that are only
    /// locally out of order give 0.
    [[nodiscard]] double share_falling(std::size_t column) const {
        const std::vector<double> values = numbers(column);
        const std::size_t lag = values.size() / 4 + 1;
        double falling = 0;
        double changing = 0;
        for (std::size_t i = lag; i < values.size(); ++i) {
            falling += values[i] < values[i - lag] ? 1 : 0;
            changing += values[i] != values[i - lag] ? 1 : 0;
        }
        return falling / std::max(changing, 1.0);
    }

    void choose_for_series() {
        take(chosen_.size, best_heading(size_rank));
        if (free_.size() == 1 || (free_.size() == 2 && share_falling(free_[0]) == 0)) {
            take(chosen_.size, free_.back());
        }
        if (!chosen_.size) {
            refuse("it is not clear which column holds the series",
                   "add " + options_.spell("size_column", "N"));
        }
    }

    void choose_by_headings() {
        take(chosen_.time, best_heading(options_.gaps ? gap_rank : time_rank));
        take(chosen_.time, best_heading(options_.gaps ? time_rank : gap_rank));
        if (lacks_size()) {
            take(chosen_.size, best_heading(size_rank));
        }
        std::erase_if(free_, [&](std::size_t column) {
            const std::string_view heading = sample_.heading(column);
            return names_an_index(heading) || (chosen_.time && time_rank(heading) + gap_rank(heading) > 0) ||
                   (options_.size && size_rank(heading) > 0);
        });
    }

    [[nodiscard]] bool is_archive_tcp() const {
        const auto is_port = [&](std::size_t column) { return std::ranges::max(numbers(column)) <= 65'535; };
        return sample_.headings.empty() && sample_.rows[0].cells.size() == 6 && free_.size() == 6 &&
               !is_whole(0) &&
               std::all_of(free_.begin() + 1, free_.end(),
                           [&](std::size_t column) { return is_whole(column); }) &&
               is_port(3) && is_port(4) && share_falling(0) == 0;
    }

    void choose_by_values() {
        take(chosen_.time,
             best_by([&](std::size_t column) { return sample_.kinds[column] != CellKind::number; }));
        if (lacks_size() && is_archive_tcp()) {
            chosen_ = {0, 5, options_.gaps, true};
            return;
        }
        if (!chosen_.time && free_.size() == 2 && !chosen_.size) {
            const bool size_first = is_whole(free_[0]) && !is_whole(free_[1]);
            take(chosen_.time, free_[size_first ? 1 : 0]);
        }
        if (free_.size() == 1 && chosen_.time.has_value() == lacks_size()) {
            take(chosen_.time ? chosen_.size : chosen_.time, free_[0]);
        }
    }

    void refuse_times_that_do_not_rise(std::size_t time) const {
        constexpr std::size_t rows_to_judge_by = 20;
        if (chosen_.gaps || !options_.time_column.empty() || time_rank(sample_.heading(time)) > 0 ||
            sample_.rows.size() < rows_to_judge_by) {
            return;
        }
        if (const double falling = share_falling(time); falling > 0.25 && falling < 0.75) {
            refuse(fmt::format("column {} does not rise as times do", time + 1),
                   fmt::format("add {} if it holds the gaps between packets, or {} to have it sorted",
                               options_.spell("gaps", "true"),
                               options_.spell("time_column", std::to_string(time + 1))));
        }
    }

    [[noreturn]] void refuse_the_choice() const {
        if (free_.size() + (chosen_.time ? 1 : 0) + (chosen_.size ? 1 : 0) == 1 && !options_.size) {
            refuse("there is one column of values",
                   fmt::format(
                       "add {0} if they are times, {1} and {0} if gaps, or {2} if one value for each bin",
                       options_.spell("size", "1500B"), options_.spell("gaps", "true"),
                       options_.spell("series", "true")));
        }
        refuse(fmt::format("it is not clear which {}", chosen_.time   ? "column holds the size"
                                                       : lacks_size() ? "columns hold the time and the size"
                                                                      : "column holds the time"),
               both_flags());
    }

    [[nodiscard]] std::string both_flags() const {
        return fmt::format("add {} and {} (or {}), and {} unless the times are seconds",
                           options_.spell("time_column", "N"), options_.spell("size_column", "N"),
                           options_.spell("size", "1500B"), options_.spell("time_unit"));
    }

    [[noreturn]] void refuse(const std::string& cause, const std::string& remedy) const {
        constexpr std::size_t most_columns = 12;
        std::vector<std::string> shown;
        for (std::size_t i = 0; i < std::min(sample_.rows[0].cells.size(), most_columns); ++i) {
            std::vector<std::string> values;
            for (const std::string_view cell : sample_.column(i)) {
                values.push_back(printable(cell.substr(0, 30)));
            }
            values.resize(std::min<std::size_t>(values.size(), 3));
            shown.push_back(fmt::format("{}{} ({})", i + 1,
                                        sample_.heading(i).empty() ? "" : " " + quote(sample_.heading(i)),
                                        join(values, " ")));
        }
        throw ValueError(fmt::format("{}: the columns are {}; {}", cause, join(shown), remedy));
    }

    const TextSample& sample_;
    const ReadOptions& options_;
    std::vector<std::size_t> free_;  ///< Columns of values that have no role yet.
    TextColumns chosen_;
};

}  // namespace

TextColumns choose_columns(const TextSample& sample, const ReadOptions& options) {
    return ColumnChooser(sample, options).choose();
}

char decimal_mark_of(const Cells& column, char separator) {
    const auto readable = [&](char mark) {
        return std::ranges::count_if(
            column, [&](std::string_view cell) { return cell_number(cell, mark).has_value(); });
    };
    if (readable('.') != readable(',')) {
        return readable('.') > readable(',') ? '.' : ',';
    }
    // Every mark is followed by three digits. Beside whole numbers it parts thousands; in every cell,
    // decimals.
    const auto cells_with = [&](char mark) {
        return std::ranges::count_if(column,
                                     [&](std::string_view cell) { return cell.find(mark) < cell.size(); });
    };
    const auto zeros = std::ranges::count(column, "0");
    if (cells_with(',') > 0) {
        return separator == ';' || cells_with(',') + zeros == std::ssize(column) ? ',' : '.';
    }
    return separator == ';' && cells_with('.') == 0 ? ',' : '.';
}

}  // namespace tracequeue
