#include "tracequeue/trace/text/log_reader.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/text/decimal.hpp"

namespace tracequeue {
namespace {

[[noreturn]] void refuse_word(std::string_view word, std::string_view expected) {
    throw ValueError(fmt::format("{} stands where {} should; mend the line, or start it with # to skip it",
                                 word.empty() ? "nothing" : quote(word), expected));
}

}  // namespace

LogReader::LogReader(const TextInput& input, std::vector<std::string> fields, std::string_view separators)
    : input_(input), fields_(std::move(fields)), separators_(separators) {
    for (const Condition& condition : input.options.where) {
        Rule rule{condition, field_named(condition.column), 0,
                  fmt::format("not matching {}", printable(condition.text))};
        const double number = is_digits(condition.column) ? to_number(condition.column).value_or(0) : 0;
        if (!rule.field && (number < 1 || number > 1e6)) {
            throw ValueError(fmt::format("it has no column {}; give {} a column's number{}{}",
                                         quote(condition.column), input.options.spell("where"),
                                         fields_.empty() ? "" : ", or one of ", printable(join(fields_))));
        }
        rule.word = rule.field ? 0 : static_cast<std::size_t>(number) - 1;
        rules_.push_back(std::move(rule));
    }
}

std::optional<std::size_t> LogReader::field_named(std::string_view name) const {
    const auto found = std::ranges::find(fields_, lowercase(name), lowercase);
    return found != fields_.end() ? std::optional(static_cast<std::size_t>(found - fields_.begin()))
                                  : std::nullopt;
}

void LogReader::prefer(std::string_view field, std::string_view value) {
    if (std::ranges::find(rules_, field_named(field), &Rule::field) == rules_.end()) {
        rules_.insert(rules_.begin(), {Condition::parse(fmt::format("{}={}", field, value)),
                                       field_named(field), 0, fmt::format("with another {}", field)});
    }
}

void LogReader::require_one(std::string_view field, std::string_view cause,
                            std::function<std::string(const std::string&)> describe) {
    // A user who chooses by this field may mean to join several.
    if (std::ranges::find(rules_, field_named(field), &Rule::field) == rules_.end()) {
        choices_.push_back({field_named(field).value_or(0), std::string(cause), std::move(describe)});
    }
}

void LogReader::for_each(const std::function<void(std::string_view, const Cells&)>& read_line) {
    LineReader reader(input_.stream);
    std::uint64_t number = 0;
    std::string room;
    std::string last_of_block;
    for (ahead_ = reader.next_block(1); !ahead_.empty();) {
        ++number;
        std::string_view line = take_line(ahead_);
        if (ahead_.empty()) {
            line = last_of_block = line;
            ahead_ = reader.next_block(number + 1);
        }
        line = as_printed(line, room);
        words_ = split_words(line, separators_, std::move(words_));
        try {
            if (!is_comment(line) && !words_.empty()) {
                read_line(line, words_);
            }
        } catch (const ValueError& error) {
            throw InputError(fmt::format("{}:{}", input_.stream.name(), number), error.what());
        }
    }
}

std::string_view LogReader::next_line() const {
    std::string_view rest = ahead_;
    return take_line(rest);
}

bool LogReader::keeps_values(std::span<const std::string_view> values) {
    ++offered_;
    for (const Rule& rule : rules_) {
        if (!rule.condition.holds_for(rule.field ? cell_at(values, *rule.field)
                                                 : cell_at(words_, rule.word))) {
            skip(rule.left_out_as);
            return false;
        }
    }
    constexpr std::size_t most_groups = 10'000;
    for (Choice& choice : choices_) {
        if (const auto known = choice.rows.find(cell_at(values, choice.field)); known != choice.rows.end()) {
            ++known->second;
        } else if (choice.rows.size() < most_groups) {
            choice.rows.emplace(cell_at(values, choice.field), 1);
        }
    }
    ends_ = end_columns_.in(values);
    ends_.hosts = end_columns_.has_hosts() ? ends_.hosts : RowEnds::unnamed().hosts;
    ++kept_;
    return true;
}

void LogReader::add_flow(Time start, Time duration, double packets, double bytes, bool is_answer) {
    if (packets != 0 || bytes != 0) {
        flows_.add(start, duration, packets, bytes,
                   is_tagging_ ? input_.conversations.tag_of(is_answer ? ends_.reversed() : ends_)
                               : ConversationTag{});
    }
}

Time LogReader::duration(Time unit, std::string_view word) {
    const std::optional<CalendarTime> written = contains(word, ':') ? parse_calendar(word) : std::nullopt;
    return written && written->time_of_day ? *written->time_of_day : time_in(unit, word);
}

Time LogReader::time(std::string_view word) {
    input_.packets.note_last_digit(Time{last_digit_of(word, 1'000'000'000)});
    if (!contains(word, ':')) {
        return time_in(std::chrono::seconds{1}, word);
    }
    const std::optional<CalendarTime> written = parse_calendar(word);
    if (!written) {
        refuse_word(word, "a time");
    }
    return clock_.instant(*written);
}

Time LogReader::time_in(Time unit, std::string_view word) {
    const std::optional<std::int64_t> ns = parse_scaled(word, unit.count(), contains(word, ',') ? ',' : '.');
    if (!ns || *ns > Time::max().count() / 2 || *ns < Time::min().count() / 2) {
        refuse_word(word, "a time");
    }
    return Time{*ns};
}

std::uint32_t LogReader::size(std::string_view word) {
    const std::optional<std::int64_t> bytes = is_digits(word) ? parse_scaled(word, 1) : std::nullopt;
    if (!bytes || *bytes > largest_packet_bytes) {
        refuse_word(word, "a size in whole bytes");
    }
    return static_cast<std::uint32_t>(*bytes);
}

double LogReader::count(std::string_view word) {
    const std::optional<double> number = to_number(word);
    if (!number) {
        refuse_word(word, "a count");
    }
    return *number;
}

void LogReader::refuse_several(const Choice& choice) const {
    constexpr std::size_t most_listed = 8;
    std::vector<std::pair<std::string, std::uint64_t>> groups(choice.rows.begin(), choice.rows.end());
    std::ranges::stable_sort(groups, std::greater{}, [](const auto& group) { return group.second; });
    std::vector<std::string> listed;
    for (const auto& [value, rows] : std::span(groups).first(std::min(groups.size(), most_listed))) {
        listed.push_back(fmt::format(
            "{} ({}{})", input_.options.spell("where", fields_[choice.field] + "=" + printable(value)),
            choice.describe ? choice.describe(value) + ", " : "", count_of(rows, "row")));
    }
    throw ValueError(fmt::format("{}; choose one of the {}: {}", choice.cause, groups.size(), join(listed)));
}

void LogReader::finish(std::string_view layout) {
    const ReadOptions& options = input_.options;
    std::vector<std::string> conditions;
    for (const Rule& rule : rules_) {
        conditions.push_back(printable(rule.condition.text));
    }
    if (offered_ == 0) {
        throw ValueError(
            fmt::format("it was read as {}, and has no such row; export it again with traffic in it, or "
                        "name its layout with {}",
                        layout, options.spell("input_format")));
    }
    if (kept_ == 0) {
        throw ValueError(fmt::format("none of its {} has {}; choose others with {}",
                                     count_of(offered_, "row"), join(conditions, " and "),
                                     options.spell("where", "COLUMN=VALUE")));
    }
    for (const Choice& choice : choices_) {
        if (choice.rows.size() > 1) {
            refuse_several(choice);
        }
    }
    flows_.finish(options);
    input_.reading().read_as(
        fmt::format("{}{}{}", layout, conditions.empty() ? "" : ", where ", join(conditions, " and ")));
}

}  // namespace tracequeue
