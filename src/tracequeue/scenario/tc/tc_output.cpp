#include "tracequeue/scenario/tc/tc_output.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"

namespace tracequeue {
namespace {

constexpr std::string_view how_to_save =
    "save the output of tc -j qdisc show and of tc -j class show dev DEVICE";

/// A quantity as tc prints it for people, such as "3Mbit", "10Kb" or "1600b/1", in bytes or bytes a second.
std::optional<double> tc_quantity(std::string_view text) {
    text = text.substr(0, text.find('/'));
    const std::size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
    const std::optional<double> number = to_number(text.substr(0, digits));
    const std::string_view unit = text.substr(digits);
    if (!number || unit.empty()) {
        return number;
    }
    const std::size_t rank = std::string_view("KMGT").find(unit.front());
    const double power = rank == std::string_view::npos ? 0 : static_cast<double>(rank + 1);
    if (unit.ends_with("bit")) {
        return *number * std::pow(unit.ends_with("ibit") ? 1024 : 1000, power) / bits_per_byte;
    }
    return unit.ends_with('b') ? std::optional(*number * std::pow(1024, power)) : std::nullopt;
}

/// Such as: class htb 1:10 parent 1:1 prio 1 rate 3Mbit ceil 10Mbit burst 1600b cburst 1600b
TcEntry class_of_line(std::string_view line, const std::string& file) {
    std::vector<std::string_view> words = split(line, ' ');
    std::erase_if(words, [](std::string_view word) { return word.empty() || word == "root"; });
    if (words.size() < 3) {
        throw InputError(file, fmt::format("the line {} is cut short; {}", quote(line), how_to_save));
    }
    TcEntry entry{true, std::string(words[1]), std::string(words[2]), {}, {}, Json::object()};
    for (std::size_t i = 3; i + 1 < words.size(); i += 2) {
        if (words[i] == "parent" || words[i] == "dev") {
            (words[i] == "dev" ? entry.device : entry.parent) = words[i + 1];
        } else {
            entry.options.set(std::string(words[i]), words[i + 1]);
        }
    }
    return entry;
}

TcEntry entry_of_json(const Json& item, const std::string& file) {
    const auto text = [&](std::string_view key) { return item[key].is_text() ? item[key].text() : ""; };
    const bool is_class = item.is_object() && item["class"].is_text();
    if (!item.is_object() || !item["handle"].is_text() || (!is_class && !item["kind"].is_text())) {
        throw InputError(
            file, fmt::format("it lists something that is neither a qdisc nor a class; {}", how_to_save));
    }
    // A class has its options among its other fields.
    const Json options = item["options"].is_object() ? item["options"] : is_class ? item : Json::object();
    TcEntry entry{is_class, text(is_class ? "class" : "kind"), text("handle"), text("parent"), text("dev"),
                  options};
    if (!item["stab"].is_null()) {
        entry.options.set("stab", item["stab"]);
    }
    return entry;
}

/// The length of the JSON list that begins the text, or all of it if the list never ends.
std::size_t length_of_list(std::string_view text) {
    int depth = 0;
    bool in_string = false;
    for (std::size_t i = 0; i < text.size(); ++i) {
        if (in_string) {
            in_string = text[i] != '"';
            i += text[i] == '\\' ? 1U : 0U;
        } else if (text[i] == ']' && --depth == 0) {
            return i + 1;
        } else {
            in_string = text[i] == '"';
            depth += text[i] == '[' ? 1 : 0;
        }
    }
    return text.size();
}

}  // namespace

std::vector<TcEntry> parse_tc_output(std::string_view text, const std::string& file) {
    std::vector<TcEntry> entries;
    while (!(text = text.substr(std::min(text.find_first_not_of(" \t\r\n"), text.size()))).empty()) {
        const std::size_t length =
            text.front() == '[' ? length_of_list(text) : std::min(text.find('\n'), text.size());
        const std::string_view part = trim(text.substr(0, length));
        text.remove_prefix(length);
        if (part.starts_with('[')) {
            for (const Json& item : Json::parse(part, file).items()) {
                entries.push_back(entry_of_json(item, file));
            }
        } else if (part.starts_with("class ")) {
            entries.push_back(class_of_line(part, file));
        } else if (entries.empty() || !entries.back().is_class || part.starts_with("qdisc ")) {
            // Any other line after a class holds its statistics.
            throw InputError(file, fmt::format("{} is not JSON; {}", quote(part), how_to_save));
        }
    }
    return entries;
}

Json TcOptions::take(const std::string& key) {
    taken_.push_back(key);
    return entry_.options[key];
}

std::optional<double> TcOptions::number(const std::string& key) {
    const Json value = take(key);
    return value.is_number() ? value.number() : value.is_text() ? tc_quantity(value.text()) : std::nullopt;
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
                            (key == "linklayer" && value == Json("ethernet"));
        if (!is_off && std::ranges::count(taken_, key) == 0) {
            left.push_back(fmt::format("{} {}", key, value.compact()));
        }
    }
    if (!left.empty()) {
        note("has options that are not modelled: " + join(left));
    }
}

std::string toml_rate(double bytes_per_second) {
    const long long bps = std::llround(bits_per_byte * bytes_per_second);
    if (bps % 1'000'000 == 0) {
        return fmt::format("\"{}Mbps\"", bps / 1'000'000);
    }
    return bps % 1000 == 0 ? fmt::format("\"{}kbps\"", bps / 1000) : fmt::format("\"{}bps\"", bps);
}

std::string toml_size(double amount, std::string_view unit) {
    return fmt::format("\"{}{}\"", std::llround(amount), unit);
}

std::string toml_time(double microseconds) {
    // The kernel keeps times in its own ticks, so tc shows 5 ms as 4,999 us.
    const long long us = std::llround(microseconds);
    return (us + 1) % 1000 <= 1 ? fmt::format("\"{}ms\"", (us + 1) / 1000) : fmt::format("\"{}us\"", us);
}

}  // namespace tracequeue
