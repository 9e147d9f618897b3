#include "tracequeue/trace/text/decimal.hpp"

#include <algorithm>
#include <charconv>
#include <limits>

#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

/// mantissa * 10^exponent
struct Decimal {
    Int128 mantissa = 0;
    int exponent = 0;
};

std::optional<Decimal> take_digits(std::string_view& text, char decimal_mark) {
    // 24 digits are more than any 64-bit result needs.
    constexpr Int128 full = Int128{100'000'000'000} * 1'000'000'000'000;
    Decimal number;
    bool in_fraction = false;
    bool any_digit = false;
    for (; !text.empty(); text.remove_prefix(1)) {
        const char letter = text.front();
        if (letter == decimal_mark && !in_fraction) {
            in_fraction = true;
        } else if (letter < '0' || letter > '9') {
            break;
        } else if (any_digit = true; number.mantissa < full) {
            number.mantissa = number.mantissa * 10 + (letter - '0');
            number.exponent -= in_fraction ? 1 : 0;
        } else {
            number.exponent += in_fraction ? 0 : 1;
        }
    }
    return any_digit ? std::optional(number) : std::nullopt;
}

std::optional<int> parse_exponent(std::string_view text) {
    if (text.empty()) {
        return 0;
    }
    if (text.front() != 'e' && text.front() != 'E') {
        return std::nullopt;
    }
    text.remove_prefix(text.substr(1).starts_with('+') ? 2 : 1);
    std::int16_t exponent = 0;
    const auto [rest, error] = std::from_chars(text.data(), text.data() + text.size(), exponent);
    return error == std::errc{} && rest == text.data() + text.size() ? std::optional<int>(exponent)
                                                                     : std::nullopt;
}

}  // namespace

std::optional<std::int64_t> parse_scaled(std::string_view text, std::int64_t scale, char decimal_mark) {
    constexpr std::int64_t most = std::numeric_limits<std::int64_t>::max();
    const bool negative = text.starts_with('-');
    text.remove_prefix(negative || text.starts_with('+') ? 1 : 0);
    const std::optional<Decimal> digits = take_digits(text, decimal_mark);
    const std::optional<int> written_exponent = parse_exponent(text);
    if (!digits || !written_exponent) {
        return std::nullopt;
    }
    Int128 value = digits->mantissa;
    int exponent = digits->exponent + *written_exponent;
    // The product must leave room for the divisor below. That costs digits only past the eighteenth.
    for (constexpr Int128 safe = 1'000'000'000'000'000'000; value > safe && value > 10 * safe * safe / scale;
         value /= 10) {
        ++exponent;
    }
    value *= scale;
    for (; exponent > 0 && value != 0 && value <= most; --exponent) {
        value *= 10;
    }
    Int128 divisor = 1;
    for (; exponent < 0 && divisor <= value; ++exponent) {
        divisor *= 10;
    }
    value = exponent < 0 ? 0 : (value + divisor / 2) / divisor;
    if (value > most) {
        return std::nullopt;
    }
    return static_cast<std::int64_t>(negative ? -value : value);
}

std::int64_t last_digit_of(std::string_view text, std::int64_t scale) {
    const std::size_t colon = text.find(':');
    if (colon < text.size() - 1 && colon == text.rfind(':')) {
        return 60 * std::min(scale, std::numeric_limits<std::int64_t>::max() / 60);
    }
    const std::size_t mark = text.find_first_of(".,", colon < text.size() - 1 ? colon : 0);
    for (std::size_t at = mark + 1;
         mark < text.size() && at < text.size() && text[at] >= '0' && text[at] <= '9'; ++at) {
        scale /= 10;
    }
    return scale;
}

}  // namespace tracequeue
