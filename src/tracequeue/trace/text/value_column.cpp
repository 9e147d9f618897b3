#include "tracequeue/trace/text/value_column.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/text/column_advice.hpp"
#include "tracequeue/trace/text/column_evidence.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/decimal.hpp"

namespace tracequeue {
namespace {

constexpr double far_above_a_packet = 10'000;

/// Bytes are whole, so the right mark is the one that makes them so: "1.090" is 1090, "64.000" is 64.
char mark_of_whole_sizes(const Cells& sizes, char separator, char time_mark) {
    const auto whole_with = [&](char mark) {
        return std::ranges::count_if(sizes, [&](std::string_view cell) {
            const std::optional<double> size = cell_number(cell, mark);
            return size && *size == std::floor(*size);
        });
    };
    const bool is_continental =
        time_mark == ',' || decimal_mark_of(sizes, separator) == ',' || separator == ';';
    const bool ends_in_zeros =
        std::ranges::all_of(sizes, [](std::string_view cell) { return cell.ends_with(",000"); });
    const auto lead_of_comma = whole_with(',') - whole_with('.');
    const bool wins_a_tie = ends_in_zeros || time_mark == ',';
    // Numbers such as 1.25, which only a decimal point can explain, outweigh the rest.
    if (4 * std::abs(numbers_with(',', sizes) - numbers_with('.', sizes)) > std::ssize(sizes)) {
        return decimal_mark_of(sizes, separator);
    }
    return (lead_of_comma > 0 && is_continental) || (lead_of_comma == 0 && wins_a_tie) ? ',' : '.';
}

bool has_decimal_points(const Cells& column) {
    return std::ranges::any_of(
        column, [](std::string_view cell) { return cell_number(cell, '.') && !cell_number(cell, ','); });
}

bool names_a_length_field(std::string_view heading) {
    return heading.ends_with(".len") || heading.ends_with(".length") || heading.ends_with(".plen");
}

/// A comma cannot part thousands where other sizes of four digits have none.
bool has_long_plain_sizes(const Cells& sizes) {
    return std::ranges::any_of(
        sizes, [](std::string_view cell) { return cell.size() > 3 && std::ranges::all_of(cell, is_digit); });
}

/// Weighs what the heading, the values and the times say.
class ValueJudge {
public:
    ValueJudge(const TextSample& sample, const TextColumns& columns, Time tick, const ReadOptions& options,
               bool has_unit, ValueColumn& result)
        : sample_(sample),
          options_(options),
          result_(result),
          column_(columns.size.value_or(0)),
          heading_(sample.heading(column_)),
          time_heading_(sample.heading(columns.time.value_or(0))),
          values_(sample, column_, result.mark),
          has_unit_(has_unit),
          has_gaps_(columns.gaps) {
        if (const ColumnEvidence times(sample, columns.time.value_or(0));
            !columns.gaps && sample.rows.size() > 2) {
            const double scale = times.is_calendar() ? 1 : to_seconds(tick);
            step_ = times.step(0.6).value_or(0) * scale;
            is_exactly_regular_ = times.is_telling() && times.step(0.95);
        }
    }

    void judge() {
        const bool is_named = size_rank(heading_) > 0 || has_unit_;
        if (options_.size_column.empty() &&
            (!is_named || (names_an_amount_held(heading_) && !result_.unit.per))) {
            check_unnamed();
        }
        if (!is_named && (traffic_rank(heading_) > 0 || names_a_packet_count(heading_))) {
            refuse_the_unit(fmt::format("the heading {} does not give its unit", quote(heading_)));
        }
        result_.series = has_gaps_ ? std::nullopt : meaning();
        if (result_.unit.per && has_gaps_) {
            refuse_the_unit("a rate needs times, not gaps");
        }
        if (result_.series == Bins::Meaning::volume && !options_.size_unit) {
            check_volumes(is_named);
        } else if (!result_.series) {
            check_one_packet_a_row();
            check_packets(is_named);
        }
    }

private:
    void check_unnamed() const {
        const std::optional<std::string> cause =
            names_something_else(heading_) ? "is headed " + quote(heading_) : values_.why_not_sizes();
        if (cause) {
            refuse_as_sizes(*cause);
        }
    }

    [[noreturn]] void refuse_as_sizes(const std::string& cause) const {
        refuse_columns(sample_, fmt::format("no column holds sizes (column {} {})", column_ + 1, cause),
                       fmt::format("add {} to give every packet one size, or {} if it does hold them",
                                   options_.spell("size", "1500B"),
                                   options_.spell("size_column", std::to_string(column_ + 1))));
    }

    [[nodiscard]] std::optional<Bins::Meaning> meaning() const {
        if (result_.unit.per) {
            return Bins::Meaning::rate;
        }
        if (options_.cumulative ||
            (names_a_counter(heading_) && values_.is_telling() && values_.only_rises())) {
            return Bins::Meaning::counter;
        }
        if (options_.size_column.empty() && values_.values().size() >= 12 && values_.only_rises() &&
            !values_.step(0.9) && result_.unit.in_bytes(values_.most()) > far_above_a_packet) {
            refuse_columns(sample_, fmt::format("column {} only rises, as a counter does", column_ + 1),
                           fmt::format("add {} if it counts the bytes so far, or {} if it holds sizes",
                                       options_.spell("cumulative", "true"),
                                       options_.spell("size_column", std::to_string(column_ + 1))));
        }
        const bool is_said = names_traffic(heading_) || names_an_interval(time_heading_) ||
                             result_.unit.is_multiple ||
                             std::ranges::any_of(sample_.headings, names_a_packet_count);
        const bool is_large = step_ >= 0.999 && result_.unit.in_bytes(values_.median()) > far_above_a_packet;
        const bool fits_no_packet = result_.unit.in_bytes(values_.most()) > largest_packet_bytes;
        return (step_ > 0 && (is_said || fits_no_packet)) || is_large ||
                       (options_.has_no_packets && options_.size_unit)
                   ? std::optional(Bins::Meaning::volume)
                   : std::nullopt;
    }

    /// A counter that is short, rests or wraps often does not pass for one. In steps of a second, a rate and
    /// a volume are the same.
    void check_volumes(bool is_named) const {
        const bool rises = (names_a_counter(heading_) || values_.is_telling()) && values_.mostly_rises();
        if (rises || names_only_a_counter(heading_)) {
            refuse_columns(
                sample_,
                fmt::format("column {} may be a counter, since {}", column_ + 1,
                            rises ? "it mostly rises" : "its heading is a counter's"),
                fmt::format(
                    "add {} if it counts the bytes so far, {} if those of each step, or {} if it is a rate",
                    options_.spell("cumulative", "true"), options_.spell("size_unit", "B"),
                    options_.spell("size_unit", "B/s")));
        }
        const bool is_in_megabits = result_.unit.bits > 8 && contains(lowercase(result_.unit.name), "bit");
        // Only a mean has fractions of a byte.
        const bool is_average = result_.unit.bits <= 8 && values_.share_whole() < 0.9;
        if (is_named ? std::abs(step_ - 1) > 0.01 && (is_in_megabits || is_average) : values_.is_telling()) {
            refuse_as_series();
        }
    }

    [[noreturn]] void refuse_as_series() const {
        refuse_the_unit(fmt::format(
            "it has a row every {}, and {} does not give its unit", format_seconds(step_),
            heading_.empty() ? fmt::format("column {}", column_ + 1) : "the heading " + quote(heading_)));
    }

    /// Flow records that lack what their own reader needs.
    void check_one_packet_a_row() const {
        if (options_.split || !options_.size_column.empty() || !values_.is_telling()) {
            return;
        }
        for (std::size_t column = 0; column < sample_.kinds.size(); ++column) {
            const std::string_view heading = sample_.heading(column);
            if (column == column_ || !(names_a_packet_count(heading) || names_a_duration(heading))) {
                continue;
            }
            if (const ColumnEvidence counts(sample_, column);
                counts.most() > 1 && counts.share_falling(1) > 0.05 &&
                result_.unit.in_bytes(values_.most()) > largest_plain_frame) {
                refuse_columns(
                    sample_, fmt::format("a row is many packets, as {} shows", quote(heading)),
                    fmt::format("export flow records with a start, a duration, packets and bytes, or add {} "
                                "to have each row's bytes arrive at once",
                                options_.spell("split", "1500B")));
            }
        }
    }

    void check_packets(bool is_named) {
        if (!options_.size_unit && result_.unit.bits == 8 && !result_.has_units_in_rows &&
            values_.is_telling() && values_.share_whole() < 0.9) {
            refuse_the_unit(fmt::format("column {} is not in whole bytes", column_ + 1));
        }
        const auto negative = std::ranges::count_if(values_.values(), [](double value) { return value < 0; });
        result_.is_signed = values_.least() < -1 && negative >= 2;
        if (options_.size_unit || !values_.is_telling()) {
            return;
        }
        const bool is_confirmed = !options_.size_column.empty();
        if (!has_unit_ && values_.varies() && values_.are_all_multiples_of(8) && values_.median() > 2000 &&
            !values_.are_all_multiples_of(32)) {
            const std::string cause =
                fmt::format("column {} may be bits or bytes, since all are multiples of 8", column_ + 1);
            if (!is_confirmed) {
                refuse_the_unit(cause);
            }
            result_.warnings.push_back(cause + "; they were read as bytes");
        }
        // Sizes stop at a full frame, time after time.
        const bool has_full_frames = values_.most() >= 1400 && values_.most() <= 1522 &&
                                     std::ranges::count(values_.values(), values_.most()) > 1;
        if (is_named || has_full_frames) {
            return;
        }
        if (const std::optional<std::string> cause = values_.doubt_about_sizes(); cause && !is_confirmed) {
            refuse_as_sizes(*cause);
        }
        if (values_.varies() && (heading_.empty() ? is_exactly_regular_ && step_ >= 0.099 && !is_confirmed
                                                  : step_ >= (is_confirmed ? 0.999 : 1e-9))) {
            refuse_as_series();
        }
        if (values_.varies() && !heading_.empty() && !is_confirmed) {
            refuse_the_unit(fmt::format("the heading {} does not give its unit", quote(heading_)));
        }
    }

    [[noreturn]] void refuse_the_unit(const std::string& cause) const {
        refuse_columns(sample_, cause,
                       fmt::format("add the unit: {} or {} for a size or a volume, {}, {} or the like for a "
                                   "rate, or {} for a count "
                                   "of packets of that size",
                                   options_.spell("size_unit", "B"), options_.spell("size_unit", "bit"),
                                   options_.spell("size_unit", "Mbps"), options_.spell("size_unit", "B/s"),
                                   options_.spell("size_unit", "1500B")));
    }

    const TextSample& sample_;
    const ReadOptions& options_;
    ValueColumn& result_;
    std::size_t column_;
    std::string_view heading_;
    std::string_view time_heading_;
    ColumnEvidence values_;
    bool has_unit_;
    bool has_gaps_;
    double step_ = 0;  ///< In seconds, if most rows are this far apart.
    bool is_exactly_regular_ = false;
};

}  // namespace

std::optional<SizeUnit> stated_unit(const TextSample& sample, std::size_t column,
                                    const ReadOptions& options) {
    std::optional<SizeUnit> unit = sample.size_unit_in(column);
    unit = unit ? unit : options.size_unit;
    unit = unit ? unit : size_unit_in_heading(sample.heading(column));
    const std::string_view heading = sample.heading(column);
    for (std::size_t line = 1; !unit && line <= sample.remarks.size() && !names_something_else(heading);
         ++line) {
        unit = line == sample.header_line ? std::nullopt : size_unit_in_remark(sample.remarks[line - 1]);
        unit = unit && unit->per && size_rank(heading) > 0 ? std::nullopt : unit;
    }
    return unit;
}

ValueColumn ValueColumn::of(const TextSample& sample, const TextColumns& columns, Time tick, char time_mark,
                            const ReadOptions& options) {
    const std::size_t column = columns.size.value_or(0);
    const Cells cells = sample.column(column);
    ValueColumn result;
    const std::optional<SizeUnit> stated = stated_unit(sample, column, options);
    result.unit = stated.value_or(SizeUnit{});
    result.has_units_in_rows = sample.size_unit_in(column).has_value();
    result.has_unit_column = sample.has_size_units_after(column);
    const Cells units = sample.size_units_of(column);
    const bool is_whole = columns.time && result.unit.bits <= 8 && !result.unit.per &&
                          std::ranges::all_of(units, [](std::string_view name) {
                              return size_unit_named(name).value_or(SizeUnit{}).bits <= 8;
                          });
    const bool may_list = is_whole && time_mark == '.' && sample.separator != ';';
    const bool is_field = may_list && names_a_length_field(sample.heading(column));
    // Semicolons speak for decimal commas, unless the times have points, or the unit changes where thousands
    // would begin.
    const bool has_points =
        (columns.time && time_mark == '.' && has_decimal_points(sample.column(*columns.time))) ||
        std::ranges::adjacent_find(units, std::not_equal_to{}) != units.end();
    const char separator = has_points && sample.separator == ';' ? blanks : sample.separator;
    if (!is_field) {
        result.mark =
            is_whole ? mark_of_whole_sizes(cells, separator, time_mark) : decimal_mark_of(cells, separator);
    }
    const auto may_be_thousands = [](std::string_view cell) {
        return contains(cell, '.') && cell_number(cell, ',').has_value();
    };
    if (!is_whole && separator == ';' && result.mark == '.' && std::ranges::all_of(cells, may_be_thousands)) {
        refuse_columns(
            sample, fmt::format("the point in {} may be a decimal mark or part thousands", quote(cells[0])),
            "save the numbers without it if it parts thousands, or else the file with commas or tabs between "
            "its cells");
    }
    if (columns.time && !columns.is_archive_tcp) {
        // What convert writes is known by its nanoseconds.
        const bool is_ours = sample.headings.empty() && sample.kinds.size() == 2 && columns.time == 0 &&
                             last_digit_of(sample.column(0)[0], tick.count()) == 1 &&
                             tick == std::chrono::seconds{1};
        ValueJudge(sample, columns, tick, options, stated || is_ours, result).judge();
        result.has_lists = is_field || (may_list && result.mark == '.' && has_long_plain_sizes(cells));
    }
    return result;
}

}  // namespace tracequeue
