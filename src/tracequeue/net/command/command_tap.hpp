#pragma once

#include <memory>
#include <string>
#include <vector>

#include "tracequeue/net/emulate/tap.hpp"

namespace tracequeue {

/// The network of a command that runs in a namespace of its own. What it sends is the forward direction.
/// The command runs from `start`, and the tap ends with it.
class CommandTap : public Tap {
public:
    /// Ends the command if it still runs, and returns its exit status as a shell gives it.
    virtual int exit_status() = 0;
};

/// Makes the namespaces and devices. Throws a std::runtime_error that says what this system lacks.
std::unique_ptr<CommandTap> command_tap(const std::vector<std::string>& command);

}  // namespace tracequeue
