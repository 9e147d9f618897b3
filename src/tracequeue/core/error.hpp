#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace tracequeue {

/// A mistake in the call or in an input. The message is one line: the place, the cause and the remedy.
class InputError : public std::runtime_error {
public:
    explicit InputError(const std::string& message) : std::runtime_error(message) {}
    InputError(const std::string& place, const std::string& message)
        : std::runtime_error(place.empty() ? message : place + ": " + message) {}
};

/// Text that is not the value it should be. Whoever knows where the text stood adds the place.
class ValueError : public InputError {
public:
    using InputError::InputError;
};

/// What a user should know about an answer, one sentence each.
using Warnings = std::vector<std::string>;

}  // namespace tracequeue
