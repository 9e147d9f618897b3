#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// A date, a time of day or both, as written.
struct CalendarTime {
    struct Date {
        int year = 0;
        unsigned month = 0;
        unsigned day = 0;
        bool may_be_swapped = false;  ///< 03/01/2026 does not say which is the month.

        bool operator==(const Date&) const = default;
    };

    std::optional<Date> date;
    std::optional<Time> time_of_day;  ///< Less its offset from UTC, if that is given.
    std::string_view zone;            ///< A name such as CET.
};

/// Reads 2026-03-01T23:59:59.5+01:00, Mar 1, 2026 23:59:59.5 CET, 01.03.2026 23:59:59,5, 3/1/2026 11:59:59
/// PM, and a date or a time of day alone.
std::optional<CalendarTime> parse_calendar(std::string_view text);

/// Whether a number is a day from 2000 to 2050 as a spreadsheet counts them.
constexpr bool may_be_spreadsheet_days(double number) {
    return number > 36'526 && number < 54'789;
}

/// Turns one file's calendar times into instants. What a single time leaves open, the ones before it settle.
class CalendarClock {
public:
    /// Throws a ValueError if the time stays ambiguous.
    Time instant(const CalendarTime& written);

private:
    std::int64_t day_number(const CalendarTime::Date& date);

    std::optional<CalendarTime::Date> last_date_;
    std::int64_t day_ = 0;
    std::optional<Time> last_time_of_day_;
    std::optional<std::string> zone_;
};

}  // namespace tracequeue
