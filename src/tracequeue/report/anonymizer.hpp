#pragma once

#include <map>
#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// Replaces the addresses in a result, and the names from its captures, each by one alias such as host-3.
/// File names and filters, which may hold either, are hidden too.
class Anonymizer {
public:
    explicit Anonymizer(const Json& result) { learn(result, ""); }

    Json operator()(const Json& value);
    /// Keeps the columns of a table in line.
    std::string operator()(std::string_view text);

private:
    void learn(const Json& value, std::string_view key);
    /// The length of the address or the name that a text begins with, and its alias. The length is 0 without
    /// one.
    std::pair<std::size_t, std::string> alias_at(std::string_view text);

    std::map<std::string, std::string, std::greater<>> names_;  ///< A name comes before its own beginning.
    std::map<std::string, std::string> addresses_;
};

}  // namespace tracequeue
