#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "cli/command.hpp"

namespace tracequeue::cli {

/// An operand of this name takes every word after "--", whatever it looks like.
inline constexpr std::string_view command_operand = "COMMAND";

/// Thrown to end the program with the exit status of the command that it ran.
struct CommandExit {
    int status;
};

struct ParsedCall {
    const Command* command;
    Call call;
};

/// Nothing if the user asked for help or the version, which is then printed. Throws an InputError.
std::optional<ParsedCall> parse_call(const std::vector<Command>& commands, std::span<char*> arguments);

}  // namespace tracequeue::cli
