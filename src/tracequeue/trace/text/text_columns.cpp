#include "tracequeue/trace/text/text_columns.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/column_advice.hpp"
#include "tracequeue/trace/text/column_evidence.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {
namespace {

using Column = std::optional<std::size_t>;

/// Time, two hosts, two ports and a size. The hosts are numbered from 1, and answer each other.
bool is_archive_tcp(const TextSample& sample) {
    constexpr std::size_t width = 6;
    if (!sample.headings.empty() || sample.rows[0].cells.size() != width ||
        std::ranges::count(sample.kinds, CellKind::number) != width) {
        return false;
    }
    std::vector<ColumnEvidence> columns;
    for (std::size_t i = 0; i < width; ++i) {
        if (columns.emplace_back(sample, i).is_whole() == (i == 0) ||
            columns[i].values().size() != sample.rows.size()) {
            return false;
        }
    }
    std::set<double> hosts;
    std::set<std::array<double, 4>> connections;
    bool is_answered = false;
    for (std::size_t row = 0; row < sample.rows.size(); ++row) {
        const auto at = [&](std::size_t column) { return columns[column].values()[row]; };
        if (std::min(at(1), at(2)) < 1 || at(1) == at(2) || std::max(at(3), at(4)) > 65'535) {
            return false;
        }
        hosts.insert({at(1), at(2)});
        connections.insert({at(1), at(2), at(3), at(4)});
        is_answered = is_answered || connections.contains({at(2), at(1), at(4), at(3)});
    }
    return columns[0].share_falling() == 0 &&
           (is_answered || *hosts.rbegin() <= 2 * static_cast<double>(hosts.size()));
}

/// Of two columns without headings. A steady clock may stand on either side of its rates; otherwise sizes are
/// whole, and times come first.
bool second_holds_times(const ColumnEvidence& first, const ColumnEvidence& second) {
    const auto is_the_clock = [](const ColumnEvidence& one, const ColumnEvidence& other) {
        return one.is_telling() && one.step(0.6) && one.may_be_times() && !other.may_be_times();
    };
    return is_the_clock(second, first) ||
           (first.is_whole() && !second.is_whole() && !is_the_clock(first, second));
}

class ColumnChooser {
public:
    ColumnChooser(const TextSample& sample, const ReadOptions& options) : sample_(sample), options_(options) {
        for (std::size_t i = 0; i < sample.kinds.size(); ++i) {
            if (sample.kinds[i] != CellKind::other && !sample.leads_a_time(i)) {
                free_.push_back(i);
            }
        }
        for (const Condition& condition : options.where) {
            if (condition.test == Condition::Test::equal) {
                std::erase(free_, column_named(sample, condition.column, options, "where"));
            }
        }
        chosen_.gaps = options.gaps;
        take(chosen_.time, named("time_column", options.time_column));
        take(chosen_.size, named("size_column", options.size_column));
    }

    TextColumns choose() {
        if (chosen_.time && chosen_.time == chosen_.size) {
            refuse("the time and the size cannot share a column");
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
        const std::size_t time = *chosen_.time;
        chosen_.gaps_follow = names_the_next_gap(sample_.heading(time));
        chosen_.gaps = chosen_.gaps || gap_rank(sample_.heading(time)) > 0;
        if (!chosen_.gaps) {
            check_times(time);
        }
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
        return name.empty() ? Column() : column_named(sample_, name, options_, key);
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

    /// A size beats a rate, which beside it is a figure derived from it or the speed of a radio.
    [[nodiscard]] Column best_for_sizes() const {
        return best_by([&](std::size_t column) {
            const std::string_view heading = sample_.heading(column);
            const int as_size = size_rank(heading);
            return as_size > 0 ? 2 + as_size
                               : std::max(traffic_rank(heading), sample_.size_unit_in(column) ? 2 : 0);
        });
    }

    void choose_for_series() {
        take(chosen_.size, best_for_sizes());
        if (free_.size() == 1 ||
            (free_.size() == 2 && ColumnEvidence(sample_, free_[0]).share_falling() == 0)) {
            take(chosen_.size, free_.back());
        }
        if (!chosen_.size) {
            refuse_columns(sample_, "it is not clear which column holds the series",
                           "add " + options_.spell("size_column", "N"));
        }
    }

    void choose_by_headings() {
        take(chosen_.time, best_heading(options_.gaps ? gap_rank : time_rank));
        take(chosen_.time, best_heading(options_.gaps ? time_rank : gap_rank));
        if (lacks_size()) {
            take(chosen_.size, best_for_sizes());
        }
        std::erase_if(free_, [&](std::size_t column) {
            const std::string_view heading = sample_.heading(column);
            return names_an_index(heading) || (chosen_.time && time_rank(heading) + gap_rank(heading) > 0) ||
                   (options_.size && size_rank(heading) > 0);
        });
    }

    void choose_by_values() {
        take(chosen_.time,
             best_by([&](std::size_t column) { return sample_.kinds[column] != CellKind::number; }));
        if (lacks_size() && free_.size() == 6 && is_archive_tcp(sample_)) {
            chosen_.time = 0;
            chosen_.size = 5;
            chosen_.is_archive_tcp = true;
            return;
        }
        if (!chosen_.time && free_.size() == 2 && !chosen_.size) {
            take(chosen_.time, free_[second_holds_times({sample_, free_[0]}, {sample_, free_[1]}) ? 1 : 0]);
        }
        if (free_.size() == 1 && chosen_.time.has_value() == lacks_size()) {
            take(chosen_.time ? chosen_.size : chosen_.time, free_[0]);
        }
    }

    void check_times(std::size_t column) const {
        const std::string_view heading = sample_.heading(column);
        const ColumnEvidence times(sample_, column);
        const bool is_named = time_rank(heading) > 0;
        // Times in no order fill their range evenly, but most gaps are short, or all are alike.
        const bool is_lopsided =
            times.values().size() > 30 && times.least() >= 0 &&
            (5 * times.median() < times.most() || (times.median() == times.most() && times.most() < 1));
        if (!times.is_calendar() && !times.epoch_unit() && is_lopsided && look_like_gaps(times.values())) {
            refuse_columns(sample_, fmt::format("column {} does not rise as times do", column + 1),
                           fmt::format("add {} if it holds the gaps between packets, or sort the rows",
                                       options_.spell("gaps", "true")));
        }
        if (times.is_calendar() || !options_.time_column.empty()) {
            return;
        }
        if (!is_named && names_something_else(heading)) {
            refuse_without_times(fmt::format("column {} is headed {}", column + 1, quote(heading)));
        }
        if (!is_named && times.is_written_whole()) {
            check_for_unreadable_times(column);
        }
        if (!times.is_telling()) {
            return;
        }
        const bool is_one_gap = !times.varies() && times.least() > 0 && times.least() < 1;
        if (is_one_gap || (!times.may_be_times() && (!is_named || times.is_trendless()))) {
            if (times.is_whole() && !is_named && (times.most() <= 1 || has_a_time_column(sample_))) {
                refuse_without_times(fmt::format("column {} does not rise", column + 1));
            }
            refuse_columns(sample_, fmt::format("column {} does not rise as times do", column + 1),
                           fmt::format("add {} if it holds the gaps between packets, or {} to have it sorted",
                                       options_.spell("gaps", "true"),
                                       options_.spell("time_column", std::to_string(column + 1))));
        }
        if (!is_named && !options_.time_unit && !options_.size_unit && times.counts_rows()) {
            check_row_numbers(column);
        }
    }

    /// Where the real times are in a form that is not known, a table's index must not take their place.
    void check_for_unreadable_times(std::size_t chosen) const {
        for (std::size_t i = 0; i < sample_.kinds.size(); ++i) {
            if (sample_.kinds[i] == CellKind::other && time_rank(sample_.heading(i)) > 0) {
                refuse_columns(
                    sample_,
                    fmt::format("column {} is headed as times, but they are in no known form", i + 1),
                    fmt::format("export them as seconds or as in 2024-01-05 14:30:00.25, or add {} if that "
                                "column holds the times",
                                options_.spell("time_column", std::to_string(chosen + 1))));
            }
        }
    }

    /// 0, 1, 2 may be seconds. Beside sizes that vary they are as likely the numbers of frames.
    void check_row_numbers(std::size_t column) const {
        const std::size_t sizes = chosen_.size.value_or(column);
        const bool is_series =
            traffic_rank(sample_.heading(sizes)) > 0 && size_rank(sample_.heading(sizes)) == 0;
        if (!sample_.heading(column).empty() ||
            (!is_series && chosen_.size && ColumnEvidence(sample_, sizes).varies())) {
            refuse_columns(
                sample_, fmt::format("column {} counts the rows, as a frame's number does", column + 1),
                fmt::format("add {} if it counts seconds, or the time from row to row, as in {}",
                            options_.spell("time_unit", "s"), options_.spell("time_unit", "40ms")));
        }
    }

    [[noreturn]] void refuse_without_times(const std::string& evidence) const {
        refuse(fmt::format("{} ({})",
                           has_a_time_column(sample_) ? "the times are not where they were looked for"
                                                      : "no column holds a time",
                           evidence));
    }

    [[noreturn]] void refuse_one_column(std::size_t column) const {
        const ColumnEvidence values(sample_, column);
        const bool may_be_slots =
            values.is_written_whole() && values.share_falling(1) == 0 && values.varies();
        refuse_columns(sample_, "there is one column of values",
                       fmt::format("add {0} if they are times, {1} and {0} if gaps, or {2} if one value for "
                                   "each bin or frame{3}",
                                   options_.spell("size", "1500B"), options_.spell("gaps", "true"),
                                   options_.spell_all({{"series", "true"}, {"bin", "40ms"}}),
                                   may_be_slots ? "; for a link of mahimahi, add " +
                                                      options_.spell("input_format", "mahimahi")
                                                : ""));
    }

    [[noreturn]] void refuse_the_choice() const {
        if (sample_.value_columns() == 1 && !options_.size) {
            refuse_one_column(chosen_.time.value_or(chosen_.size.value_or(free_.empty() ? 0 : free_[0])));
        }
        if (sample_.rows.size() <= 3 && sample_.value_columns() >= 20) {
            refuse_columns(sample_, "the table lies on its side",
                           "transpose it, so that each packet has a row");
        }
        if (!chosen_.time && sample_.rows.size() >= ColumnEvidence::fewest && !has_a_time_column(sample_)) {
            refuse("no column holds a time");
        }
        const char* unclear = lacks_size() ? "columns hold the time and the size" : "column holds the time";
        refuse(fmt::format("it is not clear which {}", chosen_.time ? "column holds the size" : unclear));
    }

    [[noreturn]] void refuse(const std::string& cause) const {
        refuse_columns(sample_, cause, advice_on_columns(sample_, options_));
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

std::size_t column_named(const TextSample& sample, const std::string& name, const ReadOptions& options,
                         std::string_view key) {
    for (std::size_t i = 0;
         i < std::max({sample.rows[0].cells.size(), sample.kinds.size(), sample.headings.size()}); ++i) {
        if (name == std::to_string(i + 1) || lowercase(name) == lowercase(sample.heading(i))) {
            return i;
        }
    }
    refuse_columns(sample, fmt::format("there is no column {}", quote(name)),
                   fmt::format("give {} one of these numbers or headings", options.spell(key)));
}

}  // namespace tracequeue
