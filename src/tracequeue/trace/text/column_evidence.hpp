#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/text/text_sample.hpp"

namespace tracequeue {

/// How many cells are numbers if they have this decimal mark.
std::ptrdiff_t numbers_with(char mark, const Cells& column);

/// '.' or ',', from how the numbers of a column are written.
char decimal_mark_of(const Cells& column, char separator);

/// What the first values of a column say about what it holds.
class ColumnEvidence {
public:
    /// Fewer values than this prove nothing.
    static constexpr std::size_t fewest = 8;

    /// Dates and times of day count as their seconds.
    ColumnEvidence(const TextSample& sample, std::size_t column, std::optional<char> decimal_mark = {});

    [[nodiscard]] const std::vector<double>& values() const { return values_; }
    [[nodiscard]] bool is_telling() const { return values_.size() >= fewest; }
    [[nodiscard]] double least() const { return sorted_.front(); }
    [[nodiscard]] double median() const { return sorted_[sorted_.size() / 2]; }
    [[nodiscard]] double most() const { return sorted_.back(); }
    [[nodiscard]] bool varies() const { return least() != most(); }
    [[nodiscard]] bool is_calendar() const { return is_calendar_; }
    [[nodiscard]] double share_whole() const;
    [[nodiscard]] bool is_whole() const { return share_whole() == 1; }

    /// Whole, and without a decimal mark or an exponent.
    [[nodiscard]] bool is_written_whole() const { return is_written_whole_; }

    /// The share of changing values that are below the one `lag` rows earlier.
    [[nodiscard]] double share_falling(std::size_t lag) const;

    /// The same over a quarter of the sample. Times that are only locally out of order give 0.
    [[nodiscard]] double share_falling() const { return share_falling(values_.size() / 4 + 1); }

    /// The step between the sorted values, if at least this share of them keep it to within a tenth.
    [[nodiscard]] std::optional<double> step(double share) const;

    /// Between the sorted values, without the outermost.
    [[nodiscard]] double mean_gap() const;

    /// Like the numbers of rows or frames, in any order.
    [[nodiscard]] bool counts_rows() const;

    /// The unit in which the values are times since 1970 that lie close together.
    [[nodiscard]] std::optional<Time> epoch_unit() const;

    /// Up and down without a trend, as gaps and sizes go.
    [[nodiscard]] bool is_trendless() const;

    /// Rising, or falling throughout as where the newest row comes first.
    [[nodiscard]] bool may_be_times() const;

    [[nodiscard]] bool are_all_multiples_of(double factor, double tolerance = 0) const;

    /// Hardly ever falling, and mostly rising.
    [[nodiscard]] bool only_rises() const;

    /// Over three times as often as it falls, as a counter that wraps or rests does.
    [[nodiscard]] bool mostly_rises() const;

    /// Words that follow "column 3", if the values cannot be the sizes of packets.
    [[nodiscard]] std::optional<std::string> why_not_sizes() const;

    /// The same if they may be sizes, but look more like something else.
    [[nodiscard]] std::optional<std::string> doubt_about_sizes() const;

private:
    [[nodiscard]] std::size_t rises() const;
    [[nodiscard]] bool looks_like_ports() const;

    std::vector<double> values_;
    std::vector<double> sorted_;
    bool is_calendar_ = false;
    bool is_written_whole_ = true;
};

}  // namespace tracequeue
