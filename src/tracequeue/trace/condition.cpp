#include "tracequeue/trace/condition.hpp"

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {

Condition Condition::parse(std::string_view text) {
    const std::size_t at = text.find_first_of("=<>");
    if (at == std::string_view::npos || at == 0) {
        throw ValueError(
            fmt::format("{} is not a condition; write it like protocol=UDP or 3=s", quote(text)));
    }
    Condition condition{std::string(text), {}, Test::equal, {}};
    const bool negates = text.substr(at - 1).starts_with("!=");
    condition.column = trim(text.substr(0, negates ? at - 1 : at));
    condition.value = trim(text.substr(at + (text.substr(at).starts_with("==") ? 2 : 1)));
    if (text[at] == '=') {
        condition.test = negates ? Test::unequal : Test::equal;
        return condition;
    }
    condition.test = text[at] == '<' ? Test::less : Test::greater;
    if (!to_number(condition.value)) {
        throw ValueError(fmt::format("{} compares with no number; write it like length>100", quote(text)));
    }
    return condition;
}

bool Condition::holds_for(std::string_view cell) const {
    const std::optional<double> number = to_number(cell.substr(cell.starts_with('+') ? 1 : 0));
    const std::optional<double> wanted = to_number(value);
    if (test == Test::less || test == Test::greater) {
        return number && wanted && (test == Test::less ? *number < *wanted : *number > *wanted);
    }
    const bool is_equal = number && wanted ? *number == *wanted : lowercase(cell) == lowercase(value);
    return is_equal == (test == Test::equal);
}

}  // namespace tracequeue
