#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {
namespace {

/// It is added if it is not there.
Setting& table_in(Setting& table, const std::string& key, const std::string& place) {
    const auto child = std::ranges::find(table.children, key, &Setting::key);
    return child != table.children.end() ? *child : table.put({key, place, Setting::Shape::table, {}, {}});
}

/// Takes the name of a flow or a hop off the front of `path`. Names may have dots in them. A hop's twin is
/// its table `return`.
Setting& take_named_item(Setting& list, std::string_view& path, const std::string& place) {
    std::vector<std::string> names;
    Setting* found = nullptr;
    std::size_t found_length = 0;
    for (Setting& item : list.children) {
        const Setting* name = item.find("name");
        names.push_back(name != nullptr ? name->text() : fmt::format("{}{}", list.key, names.size() + 1));
        const bool is_exact = path.starts_with(names.back() + ".");
        const bool is_alike = found == nullptr && lowercase(path).starts_with(lowercase(names.back()) + ".");
        if ((is_exact || is_alike) && names.back().size() >= found_length) {
            found = &item;
            found_length = names.back().size();
        }
    }
    for (std::size_t i = 0; found == nullptr && list.key == "hop" && i < names.size(); ++i) {
        if (const std::string twin = names[i] + std::string(return_suffix); path.starts_with(twin + ".")) {
            found = &table_in(list.children[i], "return", place);
            found_length = twin.size();
        }
    }
    if (found == nullptr) {
        throw InputError(place, fmt::format("write {0}.NAME.KEY, where NAME is * or one of these: {1}",
                                            printable(list.key), printable(join(names))));
    }
    path.remove_prefix(found_length + 1);
    return *found;
}

// NOLINTNEXTLINE(misc-no-recursion): each call takes a key off the path
void set_key(Setting& table, std::string_view path, std::string_view value, const std::string& place) {
    const std::size_t dot = path.find('.');
    if (table.shape == Setting::Shape::scalar && is_listed(table.key, "aqm queue")) {
        table = Setting::table_of(table.key, {Setting::of("kind", table.scalar, table.place)}, table.place);
    }
    if (table.shape == Setting::Shape::scalar) {
        throw InputError(place, fmt::format("{} has no keys inside it; set it as a whole", quote(table.key)));
    }
    if (table.shape == Setting::Shape::list && path.starts_with("*.")) {
        for (Setting& item : table.children) {
            set_key(item, path.substr(2), value, place);
            if (item.find("return") != nullptr && !path.starts_with("*.return")) {
                set_key(table_in(item, "return", place), path.substr(2), value, place);
            }
        }
    } else if (table.shape == Setting::Shape::list) {
        Setting& item = take_named_item(table, path, place);
        set_key(item, path, value, place);
    } else if (dot != std::string_view::npos) {
        set_key(table_in(table, lowercase(path.substr(0, dot)), place), path.substr(dot + 1), value, place);
    } else {
        // A typical link takes the place of the file's, but not of what other flags say.
        std::erase_if(table.children, [&](const Setting& key) {
            return path == "link" && is_listed(key.key, keys_of_a_typical_link) &&
                   !key.place.starts_with("--");
        });
        table.put(parse_toml_value(path, value, place));
    }
}

}  // namespace

void apply_override(Setting& scenario, std::string_view assignment, std::string_view flag) {
    const std::size_t equals = assignment.find('=');
    const std::string_view path = trim(assignment.substr(0, equals));
    const std::string place = printable(fmt::format("{} {}", flag, path));
    if (equals == std::string_view::npos || path.empty()) {
        throw InputError(place, "write key=value, as in flow.lan.copies=50");
    }
    refuse_deep_path(path, place);
    set_key(scenario, path, trim(assignment.substr(equals + 1)), place);
}

}  // namespace tracequeue
