#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/error.hpp"

namespace tracequeue {

/// A value that a user wrote, in a scenario or on the command line, with where it stands.
/// Every accessor that fails throws an InputError that names the place and the key.
struct Setting {
    enum class Shape { scalar, list, table };

    std::string key;    ///< Empty for a flag, whose place says it all.
    std::string place;  ///< Such as "lan.toml:12" or "--rate".
    Shape shape = Shape::scalar;
    std::string scalar;
    std::vector<Setting> children;

    static Setting table(std::string place) { return {{}, std::move(place), Shape::table, {}, {}}; }

    // Settings that the program makes itself.
    static Setting of(std::string key, std::string text, std::string place = "");
    static Setting list_of(std::string key, std::vector<Setting> items, std::string place = "");
    static Setting table_of(std::string key, std::vector<Setting> keys, std::string place = "");

    [[noreturn]] void refuse(const std::string& message) const;

    [[nodiscard]] const std::string& text() const;
    [[nodiscard]] bool flag() const;
    [[nodiscard]] double number() const;
    [[nodiscard]] std::uint64_t integer(std::uint64_t least, std::uint64_t most) const;

    /// The text as read by a parser that throws ValueError.
    template <typename Parser>
    auto as(Parser parse) const {
        try {
            return parse(text());
        } catch (const ValueError& error) {
            refuse(error.what());
        }
    }

    /// The position of the text among `choices`, in any letter case. An exact match comes first.
    [[nodiscard]] std::size_t choice(const std::vector<std::string>& choices) const;

    /// Whether the text is this word of small letters, in any case.
    [[nodiscard]] bool is(std::string_view word) const;

    /// The entry of `entries` whose `name` is the text.
    template <typename Entries>
    const auto& entry_of(const Entries& entries) const {
        std::vector<std::string> names;
        names.reserve(entries.size());
        for (const auto& entry : entries) {
            names.emplace_back(entry.name);
        }
        return entries[choice(names)];
    }

    /// A list's items. Anything else counts as a list of one.
    [[nodiscard]] std::vector<Setting> items() const;

    /// Refuses anything but a table of these keys, and names the nearest known key.
    void allow_keys(const std::vector<std::string>& known) const;

    [[nodiscard]] const Setting* find(std::string_view name) const;

    /// A key that must be there. `example` is a value to show if it is not.
    [[nodiscard]] const Setting& get(std::string_view name, std::string_view example) const;

    /// Adds `value` to this table, in place of any value with the same key.
    Setting& put(Setting value);
};

}  // namespace tracequeue
