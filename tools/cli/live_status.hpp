#pragma once

#include <unistd.h>

#include "cli/output.hpp"
#include "tracequeue/net/io/status.hpp"

namespace tracequeue::cli {

/// Prints each second's line, if stderr is a terminal.
inline ShowStatus status_on_terminal(Output& output) {
    if (::isatty(STDERR_FILENO) == 0) {
        return {};
    }
    return [&output](const std::string& line) {
        // A job in the background, or an emulator whose command is an interactive shell, keeps quiet.
        const pid_t foreground = ::tcgetpgrp(STDERR_FILENO);
        if (foreground <= 0 || foreground == ::getpgrp()) {
            output.note(line);
        }
    };
}

}  // namespace tracequeue::cli
