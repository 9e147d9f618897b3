#include "tracequeue/scenario/tc/hop_toml.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

TomlKeys::TomlKeys(std::initializer_list<Key> keys) {
    for (const auto& [key, value] : keys) {
        set(key, value);
    }
}

TomlKeys& TomlKeys::set(const std::string& key, const std::string& value) {
    std::erase_if(keys_, [&](const Key& one) { return one.first == key; });
    if (!value.empty()) {
        keys_.emplace_back(key, value);
    }
    return *this;
}

TomlKeys& TomlKeys::merge(const TomlKeys& other) {
    for (const auto& [key, value] : other.keys_) {
        set(key, value);
    }
    return *this;
}

std::string TomlKeys::operator[](std::string_view key) const {
    const auto found = std::ranges::find(keys_, key, &Key::first);
    return found != keys_.end() ? found->second : "";
}

bool TomlKeys::has_only(std::string_view names) const {
    return std::ranges::all_of(keys_, [&](const Key& one) { return is_listed(one.first, names); });
}

bool TomlKeys::shares_a_key_with(const TomlKeys& other) const {
    return std::ranges::any_of(keys_, [&](const Key& one) { return !other[one.first].empty(); });
}

std::string TomlKeys::lines() const {
    std::string text;
    for (const auto& [key, value] : keys_) {
        text += fmt::format("{} = {}\n", key, value);
    }
    return text;
}

std::string TomlKeys::table() const {
    std::string text;
    for (const auto& [key, value] : keys_) {
        text += fmt::format("{}{} = {}", text.empty() ? "" : ", ", key, value);
    }
    return "{ " + text + " }";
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

std::string toml_number(double number) {
    return fmt::format("{:.8g}", number);
}

std::string toml_text(std::string_view text) {
    return Json(printable(text)).compact();
}

std::string toml_list(const std::vector<std::string>& values) {
    const bool has_tables =
        std::ranges::any_of(values, [](const std::string& one) { return one.starts_with('{'); });
    return has_tables ? "[\n  " + join(values, ",\n  ") + ",\n]" : "[" + join(values) + "]";
}

}  // namespace tracequeue
