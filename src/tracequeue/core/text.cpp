#include "tracequeue/core/text.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

namespace tracequeue {
namespace {

std::size_t edit_distance(std::string_view from, std::string_view to) {
    std::vector<std::size_t> row(to.size() + 1);
    std::iota(row.begin(), row.end(), std::size_t{0});
    for (const char letter : from) {
        std::size_t diagonal = row[0]++;
        for (std::size_t i = 1; i < row.size(); ++i) {
            const std::size_t replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
            diagonal = row[i];
            row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
        }
    }
    return row.back();
}

/// `units` rise by factors of 1000 from the unit of `value`.
std::string with_unit(double value, std::initializer_list<std::string_view> units) {
    const auto* unit = units.begin();
    for (; std::abs(value) >= 999.95 && unit + 1 != units.end(); ++unit) {
        value /= 1000;
    }
    return std::abs(value) >= 9999.5 ? fmt::format("{:.0f} {}", value, *unit)
                                     : fmt::format("{:.4g} {}", value, *unit);
}

}  // namespace

bool is_listed(std::string_view word, std::string_view list) {
    for (std::size_t start = 0, end = 0; end != list.size(); start = end + 1) {
        for (end = start; end < list.size() && list[end] != ' ';) {
            ++end;
        }
        if (list.substr(start, end - start) == word) {
            return true;
        }
    }
    return false;
}

std::string_view trim(std::string_view text) {
    constexpr std::string_view blanks = " \t\r\n";
    text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
    return text.substr(0, text.find_last_not_of(blanks) + 1);
}

std::string lowercase(std::string_view text) {
    std::string lower(text);
    for (char& letter : lower) {
        if (letter >= 'A' && letter <= 'Z') {
            letter = static_cast<char>(letter - 'A' + 'a');
        }
    }
    return lower;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> parts;
    for (std::size_t end = 0; (end = text.find(separator)) != std::string_view::npos;) {
        parts.push_back(text.substr(0, end));
        text.remove_prefix(end + 1);
    }
    parts.push_back(text);
    return parts;
}

std::string join(const std::vector<std::string>& words, std::string_view separator) {
    return fmt::format("{}", fmt::join(words, separator));
}

std::string printable(std::string_view text) {
    std::string shown(text);
    std::ranges::replace(shown, '\t', ' ');
    std::ranges::replace_if(
        shown, [](unsigned char letter) { return letter < ' ' || letter == 0x7f; }, '?');
    return shown;
}

std::string quote(std::string_view text) {
    constexpr std::size_t longest = 60;
    return fmt::format("\"{}{}\"", printable(text.substr(0, longest)), text.size() > longest ? "..." : "");
}

std::string csv_cell(std::string_view text) {
    const bool may_run =
        !trim(text).empty() && (trim(text).find_first_of("=+-@") == 0 || text.find_first_of("\t\r") == 0);
    if (!may_run && text.find_first_of(",;\"\t\r\n") == std::string_view::npos) {
        return std::string(text);
    }
    std::string cell = may_run ? "\"'" : "\"";
    for (const char letter : text) {
        cell.append(letter == '"' ? 2 : 1, letter);
    }
    return cell + '"';
}

std::string nearest(std::string_view word, const std::vector<std::string>& known) {
    const std::string lower = lowercase(word);
    const auto best = std::ranges::min_element(
        known, {}, [&](const std::string& candidate) { return edit_distance(lower, candidate); });
    return best == known.end() ? std::string{} : *best;
}

std::optional<double> to_number(std::string_view text) {
    double number = 0;
    const char* end = text.data() + text.size();
    const auto [rest, error] = std::from_chars(text.data(), end, number);
    if (error != std::errc{} || rest != end || !std::isfinite(number)) {
        return std::nullopt;
    }
    return number;
}

std::optional<double> to_share(std::string_view text) {
    text = trim(text);
    const bool is_percent = text.ends_with('%');
    const std::optional<double> number = to_number(trim(text.substr(0, text.size() - (is_percent ? 1 : 0))));
    return number && is_percent ? *number / 100 : number;
}

std::string format_seconds(double seconds) {
    return seconds == 0 ? "0" : with_unit(seconds * 1e9, {"ns", "us", "ms", "s"});
}

std::string format_bytes(double bytes) {
    return with_unit(bytes, {"B", "kB", "MB", "GB", "TB"});
}

std::string format_rate(double bits_per_second) {
    return with_unit(bits_per_second, {"bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"});
}

std::string format_percent(double share) {
    return fmt::format("{:.3g}%", 100 * share);
}

std::string format_count(std::uint64_t count) {
    std::string digits = std::to_string(count);
    for (std::size_t end = digits.size(); end > 3; end -= 3) {
        digits.insert(end - 3, ",");
    }
    return digits;
}

std::string count_of(std::uint64_t count, std::string_view noun) {
    return fmt::format("{} {}{}", format_count(count), noun, count == 1 ? "" : "s");
}

}  // namespace tracequeue
