#include "tracequeue/scenario/tc/tc_output.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"

namespace tracequeue {
namespace {

constexpr std::string_view how_to_save =
    "save the output of tc -d qdisc show and of tc -d class show dev DEVICE";

/// A quantity as tc prints it for people, such as "3Mbit", "1600b/1", "5ms" or "1%".
std::optional<double> tc_quantity(std::string_view text) {
    text = text.substr(0, text.find('/'));
    const std::size_t digits = std::min(text.find_first_not_of("-+0123456789.e"), text.size());
    const std::optional<double> number = to_number(text.substr(0, digits));
    const std::string_view unit = text.substr(digits);
    if (!number || unit.empty() || unit == "p") {
        return number;
    }
    if (const std::optional<Time> time = time_unit_named(unit); time || unit == "%") {
        return *number * (time ? to_ns(*time) / 1e3 : 0.01);
    }
    const std::size_t rank = std::string_view("KMGT").find(unit.front());
    const double power = rank == std::string_view::npos ? 0 : static_cast<double>(rank + 1);
    if (unit.ends_with("bit")) {
        return *number * std::pow(unit.ends_with("ibit") ? 1024 : 1000, power) / bits_per_byte;
    }
    return unit.ends_with('b') ? std::optional(*number * std::pow(1024, power)) : std::nullopt;
}

/// A web page has made some of them no-break spaces.
std::string with_plain_blanks(std::string_view line) {
    std::string plain(line);
    std::ranges::replace_if(
        plain, [](char letter) { return contains("\t\xc2\xa0", letter); }, ' ');
    return plain;
}

std::vector<std::string_view> tc_words(std::string_view line) {
    std::vector<std::string_view> words = split(line, ' ');
    std::erase(words, "");
    return words;
}

/// Such as: class htb 1:10 parent 1:1 prio 1 rate 3Mbit ceil 10Mbit burst 1600b cburst 1600b
TcEntry entry_of_line(std::string_view line, const std::string& file) {
    const std::vector<std::string_view> words = tc_words(line);
    if (words.size() < 3 || !contains(words[2], ':')) {
        throw InputError(
            file, fmt::format("the line {} is cut short, or is not tc's; {}", quote(line), how_to_save));
    }
    TcEntry entry{words[0] == "class", std::string(words[1]), std::string(words[2]), {}, {}, {}};
    std::vector<std::string_view> options;
    for (std::size_t i = 3; i < words.size(); ++i) {
        if (is_listed(words[i], "parent dev refcnt leaf") && i + 1 < words.size()) {
            entry.device = words[i] == "dev" ? words[i + 1] : entry.device;
            entry.parent = words[i] == "parent" ? words[i + 1] : entry.parent;
            ++i;
        } else if (words[i] != "root") {
            options.push_back(words[i]);
        }
    }
    entry.options = tc_options_of_text(entry.kind, options);
    return entry;
}

/// The length of the JSON list or object that begins the text, or all of it if that never ends.
std::size_t length_of_json(std::string_view text) {
    int depth = 0;
    bool in_string = false;
    for (std::size_t i = 0; i < text.size(); ++i) {
        if (in_string) {
            in_string = text[i] != '"';
            i += text[i] == '\\' ? 1U : 0U;
        } else if (contains("]}", text[i]) && --depth == 0) {
            return i + 1;
        } else {
            in_string = text[i] == '"';
            depth += contains("[{", text[i]) ? 1 : 0;
        }
    }
    return text.size();
}

/// For a qdisc that it cannot write as JSON, tc puts plain text between the braces of "options".
Json parse_tc_object(std::string_view text, const std::string& file) {
    const std::size_t key = text.find("\"options\"");
    const std::size_t open = key == std::string_view::npos ? key : text.find('{', key);
    if (open == std::string_view::npos ||
        text.find_first_of("\"}", open) == text.find_first_not_of(" \t\r\n", open + 1)) {
        return Json::parse(text, file);
    }
    Json item = Json::parse(fmt::format("{}}}}}", text.substr(0, open + 1)), file);
    const std::string_view options = text.substr(open + 1, text.find('}', open) - open - 1);
    return item.set("options",
                    tc_options_of_text(item["kind"].is_text() ? item["kind"].text() : "", tc_words(options)));
}

TcEntry entry_of_json(const Json& item, const std::string& file) {
    const auto text = [&](std::string_view key) { return item[key].is_text() ? item[key].text() : ""; };
    const bool is_class = item["class"].is_text();
    if (!item["handle"].is_text() || (!is_class && !item["kind"].is_text())) {
        throw InputError(
            file, fmt::format("it lists something that is neither a qdisc nor a class; {}", how_to_save));
    }
    // A class has its options among its other fields.
    Json options = item["options"].is_object() ? item["options"] : is_class ? item : Json::object();
    options = text("kind") == "netem" ? flat_netem_options(options) : options;
    return {
        is_class,       text(is_class ? "class" : "kind"),
        text("handle"), text("parent"),
        text("dev"),    item["stab"].is_object() ? options.merge(item["stab"]).set("stab", true) : options};
}

class TcOutputReader {
public:
    explicit TcOutputReader(std::string file) : file_(std::move(file)) {}

    void add_list(std::string_view list) {
        end_entry();
        if (!list.ends_with(']')) {
            throw InputError(file_, fmt::format("its JSON is cut short; {}, whole", how_to_save));
        }
        for (std::size_t open = 0; (open = list.find('{')) != std::string_view::npos;) {
            const std::string_view object = list.substr(open, length_of_json(list.substr(open)));
            add(entry_of_json(parse_tc_object(object, file_), file_));
            list.remove_prefix(open + object.size());
        }
    }

    void add_line(std::string_view line) {
        const std::vector<std::string_view> words = tc_words(line);
        const auto command = std::ranges::find_if(words, [](std::string_view word) {
            return word.ends_with("tc") && (word.size() == 2 || contains("#$/", word[word.size() - 3]));
        });
        if (words.empty() || command != words.end() || !continues_tc_line(line_, words[0])) {
            end_entry();
        }
        if (command != words.end()) {
            // A class does not name its device, but the command that listed it does.
            const auto dev = std::find(command, words.end(), "dev");
            device_ = words.end() - dev > 1 ? *(dev + 1) : "";
        } else if (!words.empty() && (!line_.empty() || is_listed(words[0], "qdisc class"))) {
            // A mail may have wrapped it, and a table of sizes has a line of its own.
            line_ += fmt::format(
                "{}{} ",
                !line_.empty() && is_listed(words[0], "linklayer overhead") && line_.starts_with("qdisc")
                    ? "stab "
                    : "",
                line);
        }
    }

    std::vector<TcEntry> finish() {
        end_entry();
        return std::move(entries_);
    }

private:
    void add(TcEntry entry) {
        entry.device = entry.device.empty() ? device_ : entry.device;
        entries_.push_back(std::move(entry));
    }

    void end_entry() {
        if (!line_.empty()) {
            add(entry_of_line(std::exchange(line_, {}), file_));
        }
    }

    std::string file_;
    std::string device_;
    std::string line_;
    std::vector<TcEntry> entries_;
};

}  // namespace

std::vector<TcEntry> parse_tc_output(std::string_view text, const std::string& file) {
    TcOutputReader reader(file);
    for (std::string_view rest = text; !rest.empty();) {
        rest.remove_prefix(std::min(rest.find_first_not_of(" \t>"), rest.size()));
        const std::size_t first_item =
            rest.starts_with('[') ? rest.find_first_not_of(" \t\r\n", 1) : rest.size();
        const bool is_list = first_item < rest.size() && contains("{]", rest[first_item]);
        const std::string_view part =
            rest.substr(0, is_list ? length_of_json(rest) : std::min(rest.find('\n'), rest.size()) + 1);
        is_list ? reader.add_list(part) : reader.add_line(trim(with_plain_blanks(part)));
        rest.remove_prefix(part.size());
    }
    std::vector<TcEntry> entries = reader.finish();
    if (entries.empty() && !trim(text).empty() && !trim(text).starts_with('[')) {
        throw InputError(
            file, fmt::format("no line begins with qdisc or class, and it is not JSON; {}", how_to_save));
    }
    return entries;
}

Json TcOptions::take(const std::string& key) {
    taken_.push_back(key);
    return entry_.options[key];
}

std::optional<double> TcOptions::number(const std::string& key) {
    const Json value = take(key);
    const std::optional<double> found = value.is_number() ? value.number()
                                        : value.is_text() ? tc_quantity(value.text())
                                                          : std::nullopt;
    if (value.is_text() ? !found && value.text() != "unlimited" : std::abs(found.value_or(0)) > 1e14) {
        throw InputError(fmt::format("{} has {} as its {}; {}, unchanged", printable(entry_.name()),
                                     printable(value.compact()), key, how_to_save));
    }
    return found;
}

std::string TcOptions::word(const std::string& key) {
    const Json value = take(key);
    return value.is_text() ? value.text() : "";
}

double TcOptions::required(const std::string& key) {
    const std::optional<double> value = number(key);
    if (!value || *value < 0 || *value > 1e14) {
        throw InputError(
            fmt::format("{} has no valid {}; {}, unchanged", printable(entry_.name()), key, how_to_save));
    }
    return *value;
}

void TcOptions::ignore(std::string_view keys) {
    add_words(taken_, keys);
}

void TcOptions::note(const std::string& what) {
    not_modelled_.push_back(printable(fmt::format("{} {}", entry_.name(), what)));
}

void TcOptions::note_the_rest() {
    std::vector<std::string> left;
    for (const auto& [key, value] : entry_.options.members()) {
        const bool is_off = value == Json(false) || value == Json(0) || value == Json("0b") ||
                            value == Json("0") || (key == "linklayer" && value == Json("ethernet"));
        if (!is_off && std::ranges::count(taken_, key) == 0) {
            left.push_back(fmt::format("{} {}", key, value.compact()));
        }
    }
    if (!left.empty()) {
        note("has options that are not modelled: " + join(left));
    }
}

}  // namespace tracequeue
