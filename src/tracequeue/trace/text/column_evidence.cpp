#include "tracequeue/trace/text/column_evidence.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/calendar.hpp"

namespace tracequeue {
namespace {

bool is_service_port(double value) {
    constexpr std::array known{21.0,  22.0,  23.0,   25.0,   53.0,   80.0,   123.0,  443.0,
                               445.0, 993.0, 3389.0, 5001.0, 5004.0, 5060.0, 5201.0, 8080.0};
    return std::ranges::count(known, value) > 0;
}

bool is_client_port(double value) {
    return value >= 32'768 && value <= 65'535;
}

}  // namespace

std::ptrdiff_t numbers_with(char mark, const Cells& column) {
    return std::ranges::count_if(column,
                                 [&](std::string_view cell) { return cell_number(cell, mark).has_value(); });
}

char decimal_mark_of(const Cells& column, char separator) {
    if (const auto lead_of_comma = numbers_with(',', column) - numbers_with('.', column);
        lead_of_comma != 0) {
        return lead_of_comma > 0 ? ',' : '.';
    }
    // Every mark is followed by three digits. It is a decimal mark if all cells have it, and parts thousands
    // if some are whole numbers.
    const auto cells_with = [&](char mark) {
        return std::ranges::count_if(column, [&](std::string_view cell) { return contains(cell, mark); });
    };
    const auto zeros = std::ranges::count(column, "0");
    if (cells_with(',') > 0) {
        return separator == ';' || cells_with(',') + zeros == std::ssize(column) ? ',' : '.';
    }
    return separator == ';' && (cells_with('.') == 0 || cells_with('.') + zeros < std::ssize(column)) ? ','
                                                                                                      : '.';
}

ColumnEvidence::ColumnEvidence(const TextSample& sample, std::size_t column,
                               std::optional<char> decimal_mark) {
    const Cells cells = sample.column(column);
    const CellKind kind = kind_of(cells[0]);
    is_calendar_ = kind != CellKind::number && kind != CellKind::other;
    const char mark = decimal_mark ? *decimal_mark : decimal_mark_of(cells, sample.separator);
    CalendarClock clock;
    for (const std::string_view cell : cells) {
        is_written_whole_ =
            is_written_whole_ && !is_calendar_ &&
            CellParts(cell).number.find_first_of(std::string{mark, 'e', 'E'}) == std::string::npos;
        try {
            values_.push_back(is_calendar_
                                  ? to_seconds(clock.instant(parse_calendar(cell).value_or(CalendarTime{})))
                                  : cell_number(cell, mark).value_or(0));
        } catch (const ValueError&) {
            values_.push_back(values_.empty() ? 0 : values_.back());  // It is refused when its row is read.
        }
    }
    sorted_ = values_;
    std::ranges::sort(sorted_);
}

double ColumnEvidence::share_whole() const {
    const auto whole =
        std::ranges::count_if(values_, [](double value) { return value == std::floor(value); });
    return static_cast<double>(whole) / static_cast<double>(values_.size());
}

double ColumnEvidence::share_falling(std::size_t lag) const {
    double falling = 0;
    double changing = 0;
    for (std::size_t i = lag; i < values_.size(); ++i) {
        falling += values_[i] < values_[i - lag] ? 1 : 0;
        changing += values_[i] != values_[i - lag] ? 1 : 0;
    }
    return falling / std::max(changing, 1.0);
}

std::optional<double> ColumnEvidence::step(double share) const {
    std::vector<double> steps;
    for (std::size_t i = 1; i < sorted_.size(); ++i) {
        steps.push_back(sorted_[i] - sorted_[i - 1]);
    }
    std::ranges::sort(steps);
    const double usual = steps.empty() ? 0 : steps[(steps.size() - 1) / 2];
    const auto near =
        std::ranges::count_if(steps, [&](double one) { return std::abs(one - usual) <= usual / 10; });
    const bool is_kept = usual > 0 && static_cast<double>(near) >= share * static_cast<double>(steps.size());
    return is_kept ? std::optional(usual) : std::nullopt;
}

double ColumnEvidence::mean_gap() const {
    const std::size_t strays = is_telling() ? 1 : 0;
    return (sorted_[sorted_.size() - 1 - strays] - sorted_[strays]) /
           std::max(1.0, static_cast<double>(sorted_.size() - 1 - 2 * strays));
}

bool ColumnEvidence::counts_rows() const {
    return is_written_whole_ && !epoch_unit() && step(0.9) == 1.0;
}

std::optional<Time> ColumnEvidence::epoch_unit() const {
    using namespace std::chrono_literals;
    // Counted in its true unit, a time since 1970 falls between 1985 and 2100.
    for (const Time unit : {Time{1s}, Time{1ms}, Time{1us}, Time{1ns}}) {
        if (const double seconds = median() * to_seconds(unit); seconds > 4.7e8 && seconds < 4.1e9) {
            // A finer clock that started a moment ago passes through the same numbers, but in leaps.
            const bool leaps =
                is_telling() && is_written_whole_ && mean_gap() * to_seconds(unit) > 3600 && !step(0.5);
            return leaps ? std::nullopt : std::optional(unit);
        }
    }
    return std::nullopt;
}

bool ColumnEvidence::is_trendless() const {
    // A second distance, in case the values repeat with the first.
    const double falling = std::max(share_falling(), share_falling(values_.size() / 4 + 2));
    return share_falling(1) > 0.2 && share_falling(1) < 0.8 && falling > 0.15;
}

bool ColumnEvidence::may_be_times() const {
    if (is_calendar_ || !is_telling() || (epoch_unit() && least() > most() / 2)) {
        return true;
    }
    constexpr std::size_t enough_for_a_trend = 20;
    const double falling = share_falling();
    const bool is_flag = is_whole() && least() == 0 && most() == 1 && share_falling(1) > 0;
    // Times that start again for each recording fall seldom, and far.
    const bool has_no_trend =
        values_.size() >= enough_for_a_trend && share_falling(1) > 0.1 && falling > 0.25 && falling < 0.75;
    return !is_flag && !has_no_trend && !is_trendless();
}

bool ColumnEvidence::are_all_multiples_of(double factor, double tolerance) const {
    return std::ranges::all_of(
        values_, [&](double value) { return std::abs(std::remainder(value, factor)) <= tolerance; });
}

std::size_t ColumnEvidence::rises() const {
    std::size_t rising = 0;
    for (std::size_t i = 1; i < values_.size(); ++i) {
        rising += values_[i] > values_[i - 1] ? 1U : 0U;
    }
    return rising;
}

bool ColumnEvidence::only_rises() const {
    return share_falling(1) < 0.05 && 2 * rises() > values_.size();
}

bool ColumnEvidence::mostly_rises() const {
    return share_falling(1) < 0.25 && rises() >= 2;
}

bool ColumnEvidence::looks_like_ports() const {
    const auto services = std::ranges::count_if(values_, is_service_port);
    const auto clients = std::ranges::count_if(values_, is_client_port);
    if (most() > 65'535 || 10 * (services + clients) < 9 * std::ssize(values_)) {
        return false;
    }
    const std::set<double> distinct(values_.begin(), values_.end());
    if (services == 0) {
        return distinct.size() > 1 && 4 * distinct.size() <= values_.size();
    }
    return clients > 0 || distinct.size() > 2 || distinct.contains(443);
}

std::optional<std::string> ColumnEvidence::why_not_sizes() const {
    if (is_calendar_) {
        return "holds dates or times of day";
    }
    if (!is_telling()) {
        return std::nullopt;
    }
    if (varies() && is_whole() && least() >= -1 && most() <= 1) {
        return least() < 0 ? "holds directions, 1 and -1" : "holds flags, 0 and 1";
    }
    if (counts_rows() && least() <= 1) {
        return "counts the rows";
    }
    if (epoch_unit() && least() > 0.99 * most() && share_falling(1) == 0) {
        return "holds times since 1970";
    }
    return is_whole() && looks_like_ports() ? std::optional<std::string>("looks like port numbers")
                                            : std::nullopt;
}

std::optional<std::string> ColumnEvidence::doubt_about_sizes() const {
    constexpr double tcp_and_ip_headers = 40;
    constexpr double above_common_sizes = 1000;  // A steady 53 or 80 may well be bytes.
    if (!varies() && least() > 1970 && least() < 2048) {
        return least() != 2000 ? std::optional<std::string>("looks like a year") : std::nullopt;
    }
    if ((!varies() && is_service_port(least()) && least() > above_common_sizes) ||
        (is_client_port(least()) && is_client_port(most()) && !are_all_multiples_of(100) &&
         !are_all_multiples_of(512))) {
        return "looks like port numbers";
    }
    if (constexpr double jumbo_frame = 9216; only_rises() && (most() > jumbo_frame || counts_rows())) {
        return "only rises, as a counter or a sequence number does";
    }
    return varies() && std::max(most(), -least()) < tcp_and_ip_headers
               ? std::optional<std::string>("is all below the size of a packet's headers")
               : std::nullopt;
}

}  // namespace tracequeue
