#include "tracequeue/trace/text/calendar.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/cells.hpp"
#include "tracequeue/trace/text/decimal.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;
using Date = CalendarTime::Date;

/// Takes pieces off the front of a text. Once a piece is missing, `ok` stays false.
struct Scanner {
    std::string_view rest;
    bool ok = true;

    std::string_view take_run(bool (*belongs)(char)) {
        const std::string_view run(rest.begin(), std::ranges::find_if_not(rest, belongs));
        rest.remove_prefix(run.size());
        return run;
    }

    std::string_view digits() { return take_run(is_digit); }

    std::string_view word() {
        return take_run([](char letter) { return (letter | 0x20) >= 'a' && (letter | 0x20) <= 'z'; });
    }

    void spaces() {
        take_run([](char letter) { return letter == ' '; });
    }

    unsigned number(unsigned most) {
        const std::string_view text = digits();
        unsigned value = 0;
        for (const char digit : text.substr(0, 4)) {
            value = 10 * value + static_cast<unsigned>(digit - '0');
        }
        ok = ok && !text.empty() && text.size() <= 4 && value <= most;
        return value;
    }

    /// Takes one of `letters` and returns it, or returns 0.
    char one_of(std::string_view letters) {
        const char next = !rest.empty() && contains(letters, rest.front()) ? rest.front() : '\0';
        rest.remove_prefix(next != '\0' ? 1 : 0);
        return next;
    }

    char expect(std::string_view letters) {
        const char found = one_of(letters);
        ok = ok && found != '\0';
        return found;
    }

    unsigned month_name() {
        const std::string name = lowercase(word().substr(0, 3));
        const std::size_t at = std::string_view("jan feb mar apr may jun jul aug sep oct nov dec").find(name);
        ok = ok && name.size() == 3 && at != std::string_view::npos;
        return ok ? static_cast<unsigned>(at / 4 + 1) : 0;
    }
};

std::optional<std::int64_t> days_since_1970(int year, unsigned month, unsigned day) {
    const std::chrono::year_month_day date{std::chrono::year{year}, std::chrono::month{month},
                                           std::chrono::day{day}};
    if (month > 12 || day > 31 || !date.ok() || year < 1700 || year > 2200) {
        return std::nullopt;
    }
    return std::chrono::sys_days{date}.time_since_epoch().count();
}

int take_year(Scanner& text) {
    const auto year = static_cast<int>(text.number(9999));
    return year < 100 ? year + (year < 70 ? 2000 : 1900) : year;
}

Date take_date(Scanner& text) {
    if (Scanner(text).digits().empty()) {
        const unsigned month = text.month_name();
        text.spaces();
        const unsigned day = text.number(31);
        text.one_of(",");
        text.spaces();
        return {take_year(text), month, day};
    }
    const unsigned first = text.number(9999);
    const char mark = text.expect("-/. ");
    const bool named = Scanner(text).digits().empty();
    const unsigned second = named ? text.month_name() : text.number(31);
    text.expect({&mark, 1});
    text.ok = text.ok && (named || mark != ' ');
    if (first > 31) {
        return {static_cast<int>(first), second, text.number(31)};
    }
    // Versions and addresses have dots too, so a dotted date needs all of its year.
    text.ok = text.ok &&
              (mark != '.' || Scanner(text).digits().size() == 4 || text.rest.find(':') < text.rest.size());
    const int year = take_year(text);
    if (named || mark == '.') {
        return {year, second, first};
    }
    return first > 12 ? Date{year, second, first}
                      : Date{year, first, second, second <= 12 && first != second};
}

Time take_offset(Scanner& text) {
    const char sign = text.one_of("+-");
    if (sign == '\0') {
        return {};
    }
    const bool joined = Scanner(text).digits().size() == 4;
    unsigned clock = text.number(2400) * (joined ? 1 : 100);
    clock += text.one_of(":") != '\0' ? text.number(59) : 0;
    return (sign == '-' ? -1 : 1) * Time{clock / 100 * 1h + clock % 100 * 1min};
}

Time take_time_of_day(Scanner& text, std::string_view& zone) {
    unsigned hour = text.number(24);
    text.expect(":");
    const unsigned minute = text.number(59);
    const bool has_seconds = text.one_of(":") != '\0';
    Time seconds = has_seconds ? text.number(60) * 1s : 0s;
    if (const std::string_view fraction = text.rest; has_seconds && text.one_of(".,") != '\0') {
        seconds += Time{parse_scaled(fraction.substr(0, 1 + text.digits().size()), 1'000'000'000, fraction[0])
                            .value_or(0)};
    }
    text.spaces();
    if (const std::string half = lowercase(Scanner(text).word()); half == "am" || half == "pm") {
        hour = hour % 12 + (half == "pm" ? 12 : 0);
        text.word();
        text.spaces();
    }
    // Windows spells its zones out, as in "W. Europe Standard Time".
    if (text.rest.ends_with(" Time")) {
        zone = std::exchange(text.rest, {});
    } else {
        zone = text.word();
    }
    const Time offset = take_offset(text);
    return hour * 1h + minute * 1min + seconds - offset;
}

}  // namespace

std::optional<CalendarTime> parse_calendar(std::string_view text) {
    Scanner scanner{text};
    CalendarTime written;
    if (text.find(':') > 2) {
        written.date = take_date(scanner);
        scanner.ok =
            scanner.ok && days_since_1970(written.date->year, written.date->month, written.date->day);
        scanner.one_of("T,_");
        scanner.spaces();
    }
    if (scanner.ok && !scanner.rest.empty()) {
        written.time_of_day = take_time_of_day(scanner, written.zone);
    }
    return scanner.ok && scanner.rest.empty() ? std::optional(written) : std::nullopt;
}

std::int64_t CalendarClock::day_number(const Date& date) {
    if (!last_date_) {
        return days_since_1970(date.year, date.month, date.day).value_or(0);
    }
    const bool is_certain = !date.may_be_swapped && !last_date_->may_be_swapped;
    // Only differences matter, and the order that makes the two dates neighbours is the right one.
    for (const bool swap : {false, true}) {
        const auto read = [&](const Date& one) {
            const bool swapped = swap && one.may_be_swapped;
            return days_since_1970(one.year, swapped ? one.day : one.month, swapped ? one.month : one.day)
                .value_or(0);
        };
        if (const std::int64_t step = read(date) - read(*last_date_); is_certain || std::abs(step) <= 1) {
            return day_ + step;
        }
    }
    throw ValueError("the date does not say which number is the month; write it like 2026-03-01");
}

Time CalendarClock::instant(const CalendarTime& written) {
    if (!zone_) {
        zone_ = written.zone;
    } else if (*zone_ != written.zone) {
        throw ValueError(
            fmt::format("the time zone changes from {} to {}; export the times in UTC or as seconds",
                        quote(*zone_), quote(written.zone)));
    }
    const Time time_of_day = written.time_of_day.value_or(Time::zero());
    if (written.date && written.date != last_date_) {
        day_ = day_number(*written.date);
        last_date_ = written.date;
    } else if (!written.date && last_time_of_day_) {
        // Without a date, a step back of over 12 hours crosses midnight, and a straggler crosses it again.
        const Time step = time_of_day - *last_time_of_day_;
        day_ += (step < -12h ? 1 : 0) - (step > 23h ? 1 : 0);
    }
    last_time_of_day_ = time_of_day;
    if (std::abs(day_) > 100'000) {
        throw ValueError("the time is centuries from 1970; check the column");
    }
    return day_ * 24h + time_of_day;
}

}  // namespace tracequeue
