#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// A qdisc or a class, as Linux's tc shows it.
struct TcEntry {
    bool is_class = false;
    std::string kind;
    std::string handle;
    std::string parent;  ///< Empty at the root.
    std::string device;  ///< Empty if tc was asked about one device.
    Json options;        ///< Rates are in bytes a second, and most times in microseconds.

    [[nodiscard]] std::string name() const { return kind + (is_class ? " class " : " ") + handle; }
};

/// Reads any number of JSON lists, and classes as lines of text, which older versions of tc print even with
/// -j.
std::vector<TcEntry> parse_tc_output(std::string_view text, const std::string& file);

/// Hands out an entry's options, and names those that nobody asked for.
class TcOptions {
public:
    TcOptions(const TcEntry& entry, Warnings& not_modelled) : entry_(entry), not_modelled_(not_modelled) {}

    Json take(const std::string& key);
    std::optional<double> number(const std::string& key);
    double required(const std::string& key);
    bool flag(const std::string& key) { return take(key) == Json(true); }

    /// For options, separated by spaces, that change no result.
    void ignore(std::string_view keys);

    /// Says what the model leaves out of this entry.
    void note(const std::string& what);
    void note_the_rest();

    [[nodiscard]] const TcEntry& entry() const { return entry_; }

private:
    const TcEntry& entry_;
    Warnings& not_modelled_;
    std::vector<std::string> taken_;
};

// Quantities as TOML values.
std::string toml_rate(double bytes_per_second);
std::string toml_size(double amount, std::string_view unit);
std::string toml_time(double microseconds);

}  // namespace tracequeue
