#include "tracequeue/scenario/toml_settings.hpp"

#include <algorithm>
#include <functional>

#include <fmt/core.h>
#include <toml++/toml.h>

#include "tracequeue/core/text.hpp"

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
    Setting setting{std::string(key), place_of(node.source().begin.line), Setting::Shape::scalar, {}, {}};
    if (const auto* table = node.as_table()) {
        setting.shape = Setting::Shape::table;
        for (const auto& [name, child] : *table) {
            setting.children.push_back(to_setting(name.str(), child, place_of));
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

/// Lists, tables and quoted text are TOML. Anything else is taken as typed, so 100Mbps needs no quotes.
Setting parse_value(std::string_view key, std::string_view text, const std::string& place) {
    if (text.find_first_of("[{\"'") != 0) {
        return {std::string(key), place, Setting::Shape::scalar, std::string(text), {}};
    }
    try {
        const toml::table parsed = toml::parse(fmt::format("value = {}", text));
        return to_setting(key, *parsed.get("value"), [&](toml::source_index) { return place; });
    } catch (const toml::parse_error& error) {
        throw InputError(place, fmt::format("{} is not a TOML value ({}); quote the text inside it, as in "
                                            "[\"10p\", \"20p\"]",
                                            quote(text), printable(error.description())));
    }
}

/// Takes the name of a flow or a hop off the front of `path`. Names may have dots in them.
Setting& take_named_item(Setting& list, std::string_view& path, const std::string& place) {
    std::vector<std::string> names;
    Setting* found = nullptr;
    std::size_t found_length = 0;
    for (Setting& item : list.children) {
        const Setting* name = item.find("name");
        names.push_back(name != nullptr ? name->text() : fmt::format("{}{}", list.key, names.size() + 1));
        if (path.starts_with(names.back() + ".") && names.back().size() >= found_length) {
            found = &item;
            found_length = names.back().size();
        }
    }
    if (found == nullptr) {
        throw InputError(place, fmt::format("write {0}.NAME.KEY, where NAME is one of these: {1}",
                                            printable(list.key), printable(join(names))));
    }
    path.remove_prefix(found_length + 1);
    return *found;
}

}  // namespace

bool looks_like_scenario(ByteStream& stream) {
    for (const std::string_view line : split(stream.peek(std::size_t{1} << 16U), '\n')) {
        const std::string header =
            lowercase(trim(line.substr(std::min(line.find_first_not_of("\xef\xbb\xbf[ \t"), line.size()))));
        if (line.find('[') != std::string_view::npos &&
            (header.starts_with("hop") || header.starts_with("flow")) && header.find(']') < 7) {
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
    const PlaceOfLine place_of = [&](toml::source_index line) {
        return fmt::format("{}:{}", stream.name(), line);
    };
    try {
        return to_setting("", toml::parse(stream.peek(asked)), place_of);
    } catch (const toml::parse_error& error) {
        throw InputError(
            place_of(error.source().begin.line),
            fmt::format("not valid TOML ({}); text and quantities need quotes, as in rate = \"100Mbps\"",
                        printable(error.description())));
    }
}

void apply_override(Setting& scenario, std::string_view assignment, std::string_view flag) {
    const std::size_t equals = assignment.find('=');
    std::string_view path = trim(assignment.substr(0, equals));
    const std::string place = printable(fmt::format("{} {}", flag, path));
    if (equals == std::string_view::npos || path.empty()) {
        throw InputError(place, "write key=value, as in flow.lan.copies=50");
    }
    Setting* table = &scenario;
    for (std::size_t dot = 0; (dot = path.find('.')) != std::string_view::npos;) {
        const std::string key(path.substr(0, dot));
        path.remove_prefix(dot + 1);
        const auto child = std::ranges::find(table->children, key, &Setting::key);
        table = child != table->children.end() ? &*child
                                               : &table->put({key, place, Setting::Shape::table, {}, {}});
        if (table->shape == Setting::Shape::list) {
            table = &take_named_item(*table, path, place);
        }
        if (table->shape != Setting::Shape::table) {
            throw InputError(place, fmt::format("{} has no keys inside it; set it as a whole", quote(key)));
        }
    }
    table->put(parse_value(path, trim(assignment.substr(equals + 1)), place));
}

}  // namespace tracequeue
