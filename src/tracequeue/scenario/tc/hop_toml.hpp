#pragma once

#include <string>
#include <vector>

namespace tracequeue {

/// The keys of a hop, a leaf or an inner table, in order, with their values as TOML.
class TomlKeys {
public:
    using Key = std::pair<std::string, std::string>;

    TomlKeys(std::initializer_list<Key> keys = {});

    /// An empty value removes the key.
    TomlKeys& set(const std::string& key, const std::string& value);
    TomlKeys& merge(const TomlKeys& other);

    /// Empty if it is missing.
    [[nodiscard]] std::string operator[](std::string_view key) const;
    /// Whether all keys are among these, which are separated by spaces.
    [[nodiscard]] bool has_only(std::string_view names) const;
    [[nodiscard]] bool shares_a_key_with(const TomlKeys& other) const;

    [[nodiscard]] std::string lines() const;
    [[nodiscard]] std::string table() const;

private:
    std::vector<Key> keys_;
};

// Values as TOML.
std::string toml_rate(double bytes_per_second);
std::string toml_size(double amount, std::string_view unit = "B");
std::string toml_time(double microseconds);
std::string toml_number(double number);
std::string toml_text(std::string_view text);
/// Tables get a line each.
std::string toml_list(const std::vector<std::string>& values);

}  // namespace tracequeue
