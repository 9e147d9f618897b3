#pragma once

#include <optional>
#include <span>

#include "tracequeue/question/command.hpp"

namespace tracequeue::cli {

struct ParsedCall {
    const Command* command;
    Call call;
};

/// Nothing if the user asked for help or the version, which is then printed. Throws an InputError.
std::optional<ParsedCall> parse_call(const std::vector<Command>& commands, std::span<char*> arguments);

}  // namespace tracequeue::cli
