#pragma once

#include <array>
#include <csignal>
#include <cstdint>
#include <string>
#include <vector>

#include "tracequeue/core/time.hpp"
#include "tracequeue/net/command/caller.hpp"
#include "tracequeue/net/io/descriptor.hpp"

// What the emulator and its supervisor say to each other, and the supervisor's own side of that.

namespace tracequeue {

/// The network namespaces of one run.
enum class Namespace : std::uint8_t {
    command,
    emulator,  ///< Holds the emulator's ends of both cables, where no other software finds them.
    gateway,   ///< Stands in for the host, where the host's own network may not be changed.
};

struct SupervisorRequest {
    bool starts_command = false;  ///< Otherwise it asks for a socket.
    Namespace place = Namespace::command;
    int domain = 0;
    int type = 0;
    int protocol = 0;
    std::array<char, 16> host_address{};
};

struct SupervisorReply {
    int error = 0;
    Descriptor socket{};
};

SupervisorReply receive_reply(int channel);

/// Tells the supervisor that the user has pressed Ctrl-C, which the terminal gives the command by itself.
inline constexpr int keyboard_interrupt_signal = SIGUSR1;

/// A command has so long to end after a signal that was passed on to it.
inline constexpr Time time_to_obey = std::chrono::seconds{2};

/// The life of a newly forked supervisor, whose signals are all blocked. Its first reply says whether it got
/// a user namespace, and it exits with the command's status. The command gets `command_mask`.
[[noreturn]] void supervise(Descriptor channel, const Caller& caller, std::vector<std::string> command,
                            const sigset_t& command_mask);

}  // namespace tracequeue
