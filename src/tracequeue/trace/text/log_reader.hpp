#pragma once

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/trace/text/calendar.hpp"
#include "tracequeue/trace/text/direction_survey.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {

/// What the readers of tools' logs share: lines with their places, `where`, and counts of what is left out.
class LogReader {
public:
    /// `fields` are the names that `where` may use, beside a word's number.
    LogReader(const TextInput& input, std::vector<std::string> fields, std::string_view separators = " \t");

    /// Keeps only rows with this value, unless the user says otherwise for that field.
    void prefer(std::string_view field, std::string_view value);

    /// Rows that differ in this field are not one stream of traffic, and the user must choose.
    void require_one(std::string_view field, std::string_view cause);

    /// For each line but comments. A ValueError from `read_line` is given the line's place.
    void for_each(const std::function<void(std::string_view line, const Cells& words)>& read_line);

    /// The line after the current one, as it is written.
    [[nodiscard]] std::string_view next_line() const;

    /// Whether the current row is wanted, by the values of its fields. If not, it is counted.
    bool keeps(std::initializer_list<std::string_view> values) { return keeps_values(values); }
    bool keeps_values(std::span<const std::string_view> values);

    /// Counts the current line as one that is no packet.
    void skip(std::string_view which = "without a packet") { input_.reading().leave_out(1, which); }

    void add(Time time, std::uint32_t size) { input_.packets.add(time, input_.options.size.value_or(size)); }

    /// Adds a flow's packets, evenly spread over its duration, and warns of what that hides. Throws a
    /// ValueError if the figures cannot belong to one flow.
    void add_flow(Time start, Time duration, double packets, double bytes);

    /// Each throws a ValueError if the word is not what it should be.
    Time time(std::string_view word);  ///< Seconds, a time of day, or a date with one.
    static Time time_in(Time unit, std::string_view word);
    static std::uint32_t size(std::string_view word);
    static double count(std::string_view word);

    /// Says how it was read, with the conditions that held. Throws a ValueError if no row was kept.
    void finish(std::string_view layout);

private:
    struct Rule {
        Condition condition;
        std::optional<std::size_t> field;
        std::size_t word = 0;
        std::string left_out_as;
    };

    [[nodiscard]] std::optional<std::size_t> field_named(std::string_view name) const;

    const TextInput& input_;
    std::vector<std::string> fields_;
    DirectionSurvey directions_{fields_};
    std::string_view separators_;
    std::vector<Rule> rules_;
    std::optional<std::size_t> single_field_;
    std::string single_cause_;
    std::map<std::string, std::uint64_t, std::less<>> groups_;
    std::string_view ahead_;  ///< Some lines after the current one. It is empty only at the end.
    Cells words_;
    CalendarClock clock_;
    std::uint64_t offered_ = 0;
    std::uint64_t kept_ = 0;
};

}  // namespace tracequeue
