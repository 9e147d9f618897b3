#include "tracequeue/scenario/toml_settings.hpp"

#include <algorithm>
#include <functional>

#include <fmt/core.h>
#include <toml++/toml.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/io/encoding.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t largest_scenario = std::size_t{16} << 20U;

using PlaceOfLine = std::function<std::string(toml::source_index)>;

std::string scalar_text(const toml::node& node) {
    if (const auto* text = node.as_string()) {
        return text->get();
    }
    if (const auto* whole = node.as_integer()) {
        return std::to_string(whole->get());
    }
    if (const auto* number = node.as_floating_point()) {
        return fmt::format("{}", number->get());
    }
    if (const auto* flag = node.as_boolean()) {
        return flag->get() ? "true" : "false";
    }
    return "a date";
}

// NOLINTNEXTLINE(misc-no-recursion): toml++ limits the depth
Setting to_setting(std::string_view key, const toml::node& node, const PlaceOfLine& place_of) {
    Setting setting{lowercase(key), place_of(node.source().begin.line), Setting::Shape::scalar, {}, {}};
    if (const auto* table = node.as_table()) {
        setting.shape = Setting::Shape::table;
        for (const auto& [name, child] : *table) {
            // A flag has no lines, so its place is the whole path to the key.
            const PlaceOfLine in_flag = [&, inner = name.str()](toml::source_index) {
                return fmt::format("{}.{}", setting.place, printable(inner));
            };
            if (setting.find(lowercase(name.str())) != nullptr) {
                throw InputError(
                    place_of(child.source().begin.line),
                    fmt::format("the key {} is there twice, in different letter case; give it once",
                                quote(name.str())));
            }
            setting.children.push_back(
                to_setting(name.str(), child, setting.place.starts_with("--") ? in_flag : place_of));
        }
    } else if (const auto* list = node.as_array()) {
        setting.shape = Setting::Shape::list;
        for (const toml::node& item : *list) {
            setting.children.push_back(to_setting(key, item, place_of));
        }
    } else {
        setting.scalar = scalar_text(node);
    }
    return setting;
}

/// The last letter of the comment or the string that starts at `start`. One left open ends with its line.
std::size_t end_of_text(std::string_view text, std::size_t start) {
    const char mark = text[start];
    if (mark == '#') {
        return std::min(text.find('\n', start), text.size()) - 1;
    }
    const std::string triple(3, mark);
    const bool spans_lines = text.substr(start).starts_with(triple);
    std::size_t at = start + (spans_lines ? 3 : 1);
    for (; at < text.size() && (spans_lines || text[at] != '\n'); ++at) {
        if (spans_lines ? text.substr(at).starts_with(triple) : text[at] == mark) {
            return spans_lines ? std::min(text.find_first_not_of(mark, at), text.size()) - 1 : at;
        }
        at += text[at] == '\\' && mark == '"' ? 1U : 0U;
    }
    return std::min(at, text.size()) - 1;
}

/// toml++ limits how deep values nest but not how many dots a key has, and each dot costs it a stack frame.
void refuse_deep_keys(std::string_view text, const PlaceOfLine& place_of) {
    constexpr int most_dots = 16;
    int dots = 0;
    for (std::size_t at = 0; at < text.size(); ++at) {
        const char letter = text[at];
        if (letter == '#' || letter == '"' || letter == '\'') {
            at = end_of_text(text, at);
        } else if (letter == '\n' || letter == ',' || letter == '=') {
            dots = 0;
        } else if (letter == '.' && ++dots > most_dots) {
            const auto line =
                static_cast<toml::source_index>(1 + std::ranges::count(text.substr(0, at), '\n'));
            throw InputError(place_of(line),
                             "a key has more than 16 dots, which is the limit; is this a scenario?");
        }
    }
}

/// Blanks what pasting and old editors add outside the values: no-break spaces, Markdown fences, and
/// comments, which may be in any code page.
void blank_the_unmeant(std::string& text) {
    constexpr std::string_view no_break_space = "\u00a0";
    for (std::size_t at = 0; at < text.size(); ++at) {
        const std::string_view rest = std::string_view(text).substr(at);
        if (rest.starts_with('"') || rest.starts_with('\'')) {
            at = end_of_text(text, at);
        } else if (rest.starts_with('#') || (rest.starts_with("```") && (at == 0 || text[at - 1] == '\n'))) {
            std::fill_n(&text[at], std::min(rest.find('\n'), rest.size()), ' ');
        } else if (rest.starts_with(no_break_space)) {
            std::fill_n(&text[at], no_break_space.size(), ' ');
        }
    }
}

std::string_view remedy_for(std::string_view complaint) {
    if (complaint.find("utf-8") != std::string_view::npos) {
        return "save the file as UTF-8";
    }
    if (complaint.find("escape sequence") != std::string_view::npos) {
        return "put text with a backslash in single quotes";
    }
    if (complaint.find("redefine") != std::string_view::npos) {
        return "give each key once, and start each hop with [[hop]] and each flow with [[flow]]";
    }
    return "text and quantities need straight quotes, as in rate = \"100Mbps\"";
}

/// UTF-8 with Unix line ends, however an editor saved it.
std::string as_plain_text(std::string_view saved) {
    std::string text = to_utf8(saved);
    if (text.find('\n') == std::string::npos) {
        std::ranges::replace(text, '\r', '\n');
    }
    std::erase(text, '\r');
    if (text.ends_with('\x1a')) {
        text.pop_back();
    }
    blank_the_unmeant(text);
    return text;
}

}  // namespace

bool looks_like_scenario(ByteStream& stream) {
    const std::string_view saved = stream.peek(std::size_t{1} << 16U);
    if (looks_binary(to_utf8(saved))) {
        return false;
    }
    const std::string head = as_plain_text(saved);
    for (const std::string_view line : split(head, '\n')) {
        const std::string header =
            lowercase(trim(line.substr(std::min(line.find_first_not_of("[ \t"), line.size()))));
        // The name of a table, as in [[hop]], or of a list, as in hop = [.
        const std::size_t end = header.find_first_of("]=");
        if ((header.starts_with("hop") || header.starts_with("flow")) && end < 7 &&
            (header[end] == ']' ? line.find('[') != std::string_view::npos
                                : trim(std::string_view(header).substr(end + 1)).starts_with('['))) {
            return true;
        }
    }
    return stream.name().ends_with(".toml");
}

Setting read_toml(ByteStream& stream) {
    std::size_t asked = std::size_t{1} << 16U;
    for (; stream.peek(asked).size() == asked; asked *= 2) {
        if (asked >= largest_scenario) {
            throw InputError(stream.name(), "a scenario is limited to 16 MiB; is this one?");
        }
    }
    return parse_toml(stream.peek(asked), stream.name());
}

Setting parse_toml(std::string_view saved, const std::string& name) {
    const PlaceOfLine place_of = [&](toml::source_index line) { return fmt::format("{}:{}", name, line); };
    const std::string text = as_plain_text(saved);
    refuse_deep_keys(text, place_of);
    try {
        return to_setting("", toml::parse(text), place_of);
    } catch (const toml::parse_error& error) {
        throw InputError(place_of(error.source().begin.line),
                         fmt::format("not valid TOML ({}); {}", printable(error.description()),
                                     remedy_for(error.description())));
    }
}

Setting parse_toml_value(std::string_view key, std::string_view text, const std::string& place) {
    if (text.find_first_of("[{\"'") != 0) {
        return {lowercase(key), place, Setting::Shape::scalar, std::string(text), {}};
    }
    const PlaceOfLine place_of = [&](toml::source_index) { return place; };
    refuse_deep_keys(text, place_of);
    try {
        const toml::table parsed = toml::parse(fmt::format("value = {}", text));
        return to_setting(key, *parsed.get("value"), place_of);
    } catch (const toml::parse_error& error) {
        throw InputError(place, fmt::format("{} is not a TOML value ({}); quote the text inside it, as in "
                                            "[\"10p\", \"20p\"]",
                                            quote(text), printable(error.description())));
    }
}

void refuse_deep_path(std::string_view path, const std::string& place) {
    refuse_deep_keys(path, [&](toml::source_index) { return place; });
}

}  // namespace tracequeue
