#pragma once

#include <string>
#include <string_view>

namespace tracequeue {

/// What `where` asks of a row: COLUMN=VALUE, COLUMN!=VALUE, COLUMN<NUMBER or COLUMN>NUMBER.
struct Condition {
    enum class Test { equal, unequal, less, greater };

    std::string text;  ///< As the user wrote it.
    std::string column;
    Test test = Test::equal;
    std::string value;

    /// Throws a ValueError.
    static Condition parse(std::string_view text);

    /// Numbers are compared as numbers, and words in any letter case.
    [[nodiscard]] bool holds_for(std::string_view cell) const;
};

}  // namespace tracequeue
