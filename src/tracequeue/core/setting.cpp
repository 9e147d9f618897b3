#include "tracequeue/core/setting.hpp"

#include <algorithm>
#include <charconv>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {

Setting Setting::of(std::string key, std::string text, std::string place) {
    return {std::move(key), std::move(place), Shape::scalar, std::move(text), {}};
}

Setting Setting::list_of(std::string key, std::vector<Setting> items, std::string place) {
    return {std::move(key), std::move(place), Shape::list, {}, std::move(items)};
}

Setting Setting::table_of(std::string key, std::vector<Setting> keys, std::string place) {
    return {std::move(key), std::move(place), Shape::table, {}, std::move(keys)};
}

void Setting::refuse(const std::string& message) const {
    const bool key_adds_nothing = key.empty() || place.empty() || place.starts_with("--");
    throw InputError(place, key_adds_nothing ? message : fmt::format("{}: {}", printable(key), message));
}

const std::string& Setting::text() const {
    if (shape != Shape::scalar) {
        refuse(fmt::format("takes a single value, not a {}", shape == Shape::list ? "list" : "table"));
    }
    return scalar;
}

bool Setting::flag() const {
    return choice({"false", "true"}) == 1;
}

double Setting::number() const {
    const std::optional<double> value = to_number(trim(text()));
    if (!value) {
        refuse(fmt::format("{} is not a number; write it like 0.5, without a unit", quote(scalar)));
    }
    return *value;
}

std::uint64_t Setting::integer(std::uint64_t least, std::uint64_t most) const {
    const std::string_view digits = trim(text());
    std::uint64_t value = 0;
    const auto [rest, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
    if (error != std::errc{} || rest != digits.data() + digits.size() || value < least || value > most) {
        refuse(fmt::format("{} must be a whole number from {} to {}", quote(scalar), format_count(least),
                           format_count(most)));
    }
    return value;
}

std::size_t Setting::choice(const std::vector<std::string>& choices) const {
    auto found = std::ranges::find(choices, text());
    if (found == choices.end()) {
        found = std::ranges::find(choices, lowercase(trim(text())), lowercase);
    }
    if (found == choices.end()) {
        refuse(fmt::format("{} is unknown; choose one of {}", quote(scalar), join(choices)));
    }
    return static_cast<std::size_t>(found - choices.begin());
}

bool Setting::is(std::string_view word) const {
    return lowercase(trim(text())) == word;
}

std::vector<Setting> Setting::items() const {
    return shape == Shape::list ? children : std::vector<Setting>{*this};
}

void Setting::allow_keys(const std::vector<std::string>& known) const {
    if (shape != Shape::table) {
        refuse(fmt::format("takes a table with the keys {}", join(known)));
    }
    for (const Setting& child : children) {
        if (std::ranges::find(known, child.key) == known.end()) {
            throw InputError(child.place, fmt::format("unknown key {}; the nearest known key is \"{}\"",
                                                      quote(child.key), nearest(child.key, known)));
        }
    }
}

const Setting* Setting::find(std::string_view name) const {
    const auto found = std::ranges::find(children, name, &Setting::key);
    return shape != Shape::table || found == children.end() ? nullptr : &*found;
}

const Setting& Setting::get(std::string_view name, std::string_view example) const {
    const Setting* found = find(name);
    if (found == nullptr) {
        refuse(fmt::format("the key \"{0}\" is missing; add it, as in {0} = {1}", name, example));
    }
    return *found;
}

Setting& Setting::put(Setting value) {
    const auto found = std::ranges::find(children, value.key, &Setting::key);
    return found == children.end() ? children.emplace_back(std::move(value)) : *found = std::move(value);
}

}  // namespace tracequeue
