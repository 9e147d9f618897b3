#pragma once

#include <optional>
#include <span>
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
    Json options;  ///< Flat. Rates are in bytes a second and times in microseconds, or they are text with a
                   ///< unit.

    [[nodiscard]] std::string name() const { return kind + (is_class ? " class " : " ") + handle; }
};

/// Reads JSON lists and plain text in any mix, with the prompts and statistics that are pasted along.
std::vector<TcEntry> parse_tc_output(std::string_view text, const std::string& file);

/// The options in the words of a line of tc's plain text, under the names of its JSON.
Json tc_options_of_text(std::string_view kind, std::span<const std::string_view> words);

/// Whether a line that begins with `word` is the rest of this one, and no text that was pasted along.
bool continues_tc_line(std::string_view line, std::string_view word);

/// netem's JSON, which nests and counts seconds, in the same form.
Json flat_netem_options(const Json& options);

/// Hands out an entry's options, and names those that nobody asked for.
class TcOptions {
public:
    TcOptions(const TcEntry& entry, Warnings& not_modelled) : entry_(entry), not_modelled_(not_modelled) {}

    Json take(const std::string& key);
    std::optional<double> number(const std::string& key);
    double required(const std::string& key);
    /// Empty if it is missing.
    std::string word(const std::string& key);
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

}  // namespace tracequeue
