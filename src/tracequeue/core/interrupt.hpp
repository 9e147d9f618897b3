#pragma once

#include <stdexcept>

namespace tracequeue {

class Interrupted : public std::runtime_error {
public:
    Interrupted() : std::runtime_error("interrupted") {}
};

/// Asks all long work to stop. Safe in a signal handler.
void request_interrupt();

/// For work that answers Ctrl-C with a report of what it has done so far.
bool interrupt_requested();

/// For such work that has more to do before it can report. A second Ctrl-C then ends that.
void forget_interrupt();

/// Long loops call this, so that Ctrl-C unwinds them and unfinished files are removed.
void stop_if_interrupted();

}  // namespace tracequeue
