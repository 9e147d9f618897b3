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
        if (names_an_amount_held(heading_) && !result_.unit.per && options_.size_column.empty()) {
            check_unnamed();
        }
        if (!is_named && (traffic_rank(heading_) > 0 || names_a_packet_count(heading_))) {
            refuse_the_unit(fmt::format("the heading {} does not give its unit", quote(heading_)));
        }
        if (!is_named && options_.size_column.empty()) {
            check_unnamed();
        }
        result_.series = has_gaps_ ? std::nullopt : meaning();
        if (result_.unit.per && has_gaps_) {
            refuse_the_unit("a rate needs times, not gaps");
        }
        if (result_.series == Bins::Meaning::volume) {
            check_volumes();
        }
        if (!result_.series) {
            check_one_packet_a_row();
            check_packets(is_named);
        } else if (!options_.size_unit && !result_.unit.per && result_.unit.bits > 8 && step_ != 1 &&
                   contains(lowercase(result_.unit.name), "bit")) {
            result_.warnings.push_back(
                fmt::format("{} was read as the volume of each step; if it is a rate, add {}",
                            result_.unit.name, options_.spell("size_unit", result_.unit.name + "/s")));
        }
    }

private:
    void check_unnamed() const {
        const std::optional<std::string> cause =
            names_something_else(heading_) ? "is headed " + quote(heading_) : values_.why_not_sizes();
        if (cause) {
            refuse_columns(sample_, fmt::format("no column holds sizes (column {} {})", column_ + 1, *cause),
                           fmt::format("add {} to give every packet one size, or {} if it does hold them",
                                       options_.spell("size", "1500B"),
                                       options_.spell("size_column", std::to_string(column_ + 1))));
        }
        if (!heading_.empty() && step_ > 0 && values_.is_telling() && values_.varies() &&
            !options_.cumulative) {
            refuse_the_unit(
                fmt::format("it is a series with a row every {}, and the heading {} does not give its unit",
                            format_seconds(step_), quote(heading_)));
        }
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
        return (step_ > 0 && (is_said || fits_no_packet)) || is_large ? std::optional(Bins::Meaning::volume)
                                                                      : std::nullopt;
    }

    /// A counter that is short, rests or wraps often does not pass for one.
    void check_volumes() {
        const bool rises = (names_a_counter(heading_) || values_.is_telling()) && values_.mostly_rises();
        if (!options_.size_unit && (rises || names_only_a_counter(heading_))) {
            result_.warnings.push_back(
                fmt::format("column {} was read as the volume of each step, though {}; add {} if it counts "
                            "the bytes so far, or confirm it by its unit, as in {}",
                            column_ + 1, rises ? "it mostly rises" : "its heading is a counter's",
                            options_.spell("cumulative", "true"), options_.spell("size_unit", "B")));
        }
    }

    /// Flow records that lack what their own reader needs.
    void check_one_packet_a_row() const {
        if (options_.split || !options_.size_column.empty() || !values_.is_telling()) {
            return;
        }
        constexpr double above_a_frame = 1600;
        for (std::size_t column = 0; column < sample_.kinds.size(); ++column) {
            const std::string_view heading = sample_.heading(column);
            if (column == column_ || !(names_a_packet_count(heading) || names_a_duration(heading))) {
                continue;
            }
            if (const ColumnEvidence counts(sample_, column);
                counts.most() > 1 && counts.share_falling(1) > 0.05 &&
                result_.unit.in_bytes(values_.most()) > above_a_frame) {
                refuse_columns(
                    sample_, fmt::format("a row is many packets, as {} shows", quote(heading)),
                    fmt::format("export flow records with a start, a duration, packets and bytes, or add {} "
                                "to have each row's bytes arrive at once",
                                options_.spell("split", "1500B")));
            }
        }
    }

    void check_packets(bool is_named) {
        if (!has_unit_ && values_.is_telling() && values_.share_whole() < 0.5) {
            refuse_the_unit(fmt::format("column {} is not in whole bytes", column_ + 1));
        }
        const auto negative = std::ranges::count_if(values_.values(), [](double value) { return value < 0; });
        result_.is_signed = values_.least() < -1 && negative >= 2;
        if (options_.size_unit || !values_.is_telling()) {
            return;
        }
        const auto doubt = [&](const std::string& cause, const std::string& remedy) {
            result_.warnings.push_back(fmt::format(
                "column {} was read as packet sizes in bytes, though {}; {}", column_ + 1, cause, remedy));
        };
        const std::string name_the_unit = "name its unit, as in " + options_.spell("size_unit", "B");
        if (!has_unit_ && values_.varies() && values_.are_all_multiples_of(8) && values_.median() > 2000 &&
            !values_.are_all_multiples_of(32)) {
            doubt("all are multiples of 8",
                  fmt::format("if they are bits, add {}", options_.spell("size_unit", "bit")));
        } else if (is_named || !options_.size_column.empty()) {
            return;
        } else if (const std::optional<std::string> cause = values_.doubt_about_sizes()) {
            doubt(*cause, fmt::format("confirm it with {}, or give every packet one size with {}",
                                      options_.spell("size_column", std::to_string(column_ + 1)),
                                      options_.spell("size", "1500B")));
        } else if (values_.varies() && !heading_.empty()) {
            doubt(fmt::format("its heading {} does not say so", quote(heading_)), name_the_unit);
        } else if (values_.varies() && is_exactly_regular_ && step_ >= 0.099) {
            doubt(fmt::format("it has a row every {}, as a series has", format_seconds(step_)),
                  name_the_unit + " or " + options_.spell("size_unit", "kbps"));
        }
    }

    [[noreturn]] void refuse_the_unit(const std::string& cause) const {
        refuse_columns(
            sample_, cause,
            fmt::format("add the unit: {} or {} for a volume, {} or the like for a rate, or {} for a count "
                        "of packets of that size",
                        options_.spell("size_unit", "B"), options_.spell("size_unit", "bit"),
                        options_.spell("size_unit", "Mbps"), options_.spell("size_unit", "1500B")));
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

std::optional<SizeUnit> stated_unit(const TextSample& sample, std::size_t column, const ReadOptions& options,
                                    Warnings& warnings) {
    std::optional<SizeUnit> unit = sample.size_unit_in(column);
    unit = unit ? unit : options.size_unit;
    unit = unit ? unit : size_unit_in_heading(sample.heading(column));
    for (const std::string_view remark : sample.remarks) {
        if (unit || !sample.headings.empty()) {
            break;
        }
        unit = size_unit_in_remark(remark);
        if (unit && (unit->bits != 8 || unit->per)) {
            warnings.push_back(
                fmt::format("column {} was read in {}, as the line {} says; if that is wrong, add {}",
                            column + 1, unit->name, quote(trim(remark)), options.spell("size_unit")));
        }
    }
    return unit;
}

ValueColumn ValueColumn::of(const TextSample& sample, const TextColumns& columns, Time tick, char time_mark,
                            const ReadOptions& options) {
    const std::size_t column = columns.size.value_or(0);
    const Cells cells = sample.column(column);
    ValueColumn result;
    const std::optional<SizeUnit> stated = stated_unit(sample, column, options, result.warnings);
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
        result.warnings.push_back(
            fmt::format("the point in {} was read as a decimal mark; if it parts thousands, save the "
                        "numbers without it",
                        quote(cells[0])));
    }
    if (columns.time && !columns.is_archive_tcp) {
        ValueJudge(sample, columns, tick, options, stated.has_value(), result).judge();
        result.has_lists = is_field || (may_list && result.mark == '.' && has_long_plain_sizes(cells));
    }
    return result;
}

}  // namespace tracequeue
