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
#include "tracequeue/trace/text/flow_records.hpp"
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
    /// `describe` gives a few words on a value.
    void require_one(std::string_view field, std::string_view cause,
                     std::function<std::string(const std::string&)> describe = {});

    /// Says that rows count both directions, which are then told apart even if no field names the hosts.
    void expect_answers() { is_tagging_ = input_.start_tags(); }

    /// For each line but comments. A ValueError from `read_line` is given the line's place.
    void for_each(const std::function<void(std::string_view line, const Cells& words)>& read_line);

    /// The line after the current one, as it is written.
    [[nodiscard]] std::string_view next_line() const;

    /// Whether the current row is wanted, by the values of its fields. If not, it is counted.
    bool keeps(std::initializer_list<std::string_view> values) { return keeps_values(values); }
    bool keeps_values(std::span<const std::string_view> values);

    /// Counts the current line as one that is no packet.
    void skip(std::string_view which = "without a packet") { input_.reading().leave_out(1, which); }

    /// Of the row that was last kept.
    [[nodiscard]] const RowEnds& ends() const { return ends_; }

    void add(Time time, std::uint32_t size) {
        input_.packets.add(time, input_.options.size.value_or(size), tag());
    }

    /// Throws a ValueError if the figures cannot belong to one flow.
    void add_flow(Time start, Time duration, double packets, double bytes, bool is_answer = false);
    [[nodiscard]] bool has_no_flows() const { return flows_.empty(); }

    /// Each throws a ValueError if the word is not what it should be.
    Time time(std::string_view word);  ///< Seconds, a time of day, or a date with one.
    static Time time_in(Time unit, std::string_view word);
    static Time duration(Time unit, std::string_view word);  ///< A number, or such as 00:00:16.597.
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

    /// A field that must have one value, and the rows with each.
    struct Choice {
        std::size_t field;
        std::string cause;
        std::function<std::string(const std::string&)> describe;
        std::map<std::string, std::uint64_t, std::less<>> rows{};
    };

    [[nodiscard]] std::optional<std::size_t> field_named(std::string_view name) const;
    [[noreturn]] void refuse_several(const Choice& choice) const;
    ConversationTag tag() { return is_tagging_ ? input_.conversations.tag_of(ends_) : ConversationTag{}; }

    const TextInput& input_;
    std::vector<std::string> fields_;
    EndColumns end_columns_{fields_};
    bool is_tagging_ = end_columns_.has_hosts() && input_.start_tags();
    RowEnds ends_{};
    FlowRecords flows_{input_.packets};
    std::string_view separators_;
    std::vector<Rule> rules_;
    std::vector<Choice> choices_;
    std::string_view ahead_;  ///< Some lines after the current one. It is empty only at the end.
    Cells words_;
    CalendarClock clock_;
    std::uint64_t offered_ = 0;
    std::uint64_t kept_ = 0;
};

}  // namespace tracequeue
