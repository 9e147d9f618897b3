#include "tracequeue/scenario/dscp.hpp"

#include <array>

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {

std::uint8_t dscp_of_class(std::size_t traffic_class, std::size_t classes) {
    constexpr std::array<std::uint8_t, 5> named{46, 34, 26, 18, 10};
    if (traffic_class + 1 >= classes) {
        return 0;
    }
    // Odd code points are for local use. Beyond them, classes are left unmarked.
    const std::size_t code =
        traffic_class < named.size() ? named.at(traffic_class) : 2 * (traffic_class - named.size()) + 1;
    return static_cast<std::uint8_t>(code < 64 ? code : 0);
}

std::uint8_t parse_dscp(std::string_view text) {
    const std::string word = lowercase(trim(text));
    for (unsigned code = 0; code < 64; ++code) {
        const unsigned rank = code / 8;
        const bool assured = rank >= 1 && rank <= 4 && code % 2 == 0 && code % 8 != 0;
        if (word == std::to_string(code) || (code == 46 && word == "ef") || (code == 0 && word == "be") ||
            (code == 1 && word == "le") || (code % 8 == 0 && word == fmt::format("cs{}", rank)) ||
            (assured && word == fmt::format("af{}{}", rank, code % 8 / 2))) {
            return static_cast<std::uint8_t>(code);
        }
    }
    throw ValueError(fmt::format(
        "{} is not a DSCP; write a number up to 63, or a name such as ef, af41 or cs1", quote(text)));
}

}  // namespace tracequeue
