#pragma once

#include <array>
#include <optional>
#include <vector>

#include "tracequeue/application/application.hpp"

namespace tracequeue {

/// A request with its answer, whose completion time is measured.
struct Transfer {
    std::uint64_t bytes;
    Side last_sender;
    std::uint64_t end;  ///< It is complete when so many of that side's bytes have arrived.
};

/// What an application writes at once.
struct Message {
    /// What the pause counts from.
    enum class After { receiving, acknowledgement, last_write };

    std::uint64_t bytes = 0;
    std::uint64_t needs = 0;  ///< The peer's bytes that must have arrived first.
    After after = After::receiving;
    Time pause{};
    std::optional<Transfer> begins{};
    // When it was sent in a capture, from the connection's start.
    Time first_seen{};
    Time last_seen{};
};

/// The messages of one connection, whatever the network does.
struct Script {
    /// After a pause this long, what follows is no longer part of the same transfer.
    static constexpr Time quiet_time = std::chrono::milliseconds{500};

    std::array<std::vector<Message>, 2> from{};  ///< By Side.
    bool closes = true;
};

/// The application that plays a script over a connection which opens `now`.
NewConnection scripted(Time now, const ConnectionSetup& setup, Script script);

}  // namespace tracequeue
