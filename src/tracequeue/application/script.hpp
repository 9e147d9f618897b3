#pragma once

#include <array>
#include <memory>
#include <vector>

#include "tracequeue/application/application.hpp"
#include "tracequeue/application/pass.hpp"

namespace tracequeue {

/// A request with its answer, whose completion time is measured.
struct Transfer {
    std::uint64_t bytes = 0;
    std::array<std::uint64_t, 2> ends{};  ///< It is complete when so many of each side's bytes have arrived.
    bool is_answer = true;                ///< Most of its bytes are the server's.
    Time idle{};
    Time captured{};
    Time seen_at{};          ///< Its beginning in the capture, from the connection's start.
    std::uint32_t page = 0;  ///< 0 for none.
};

/// What an application writes at once. From a capture, that is one packet's payload.
struct Message {
    std::uint64_t bytes = 0;
    std::uint64_t needs = 0;  ///< The peer's bytes that must have arrived first.
    /// It counts from the cause, or else from the arrival of what it needs, or else from the last write.
    Time pause{};
    Time seen_at{};            ///< In its capture, from the connection's start.
    std::uint32_t cause = 0;   ///< On another connection; 0 for none. Only a client waits for one.
    std::uint32_t begins = 0;  ///< A transfer, counted from 1.
    CapturedPace pace{};
};

/// The messages of one connection, whatever the network does.
struct Script {
    /// The arrival of the server's bytes up to `end` is a cause.
    struct Signal {
        std::uint64_t end;
        std::uint32_t cause;
    };

    /// A captured retransmission, which follows so many of its side's messages.
    struct Repeat {
        std::size_t after;
        Time pause;
        std::uint32_t size;
    };

    std::array<std::vector<Message>, 2> from{};  ///< By Side.
    std::array<std::vector<Repeat>, 2> repeats{};
    std::vector<Transfer> transfers{};
    std::vector<Signal> signals{};     ///< In order.
    bool opens_with_transfer = false;  ///< The first begins with the handshake, and no message begins it.
    bool closes = true;
};

/// The application that plays a script over a connection which opens `now`. `pass` is needed only if the
/// script names causes or pages.
NewConnection scripted(Time now, const ConnectionSetup& setup, std::shared_ptr<const Script> script,
                       std::shared_ptr<Pass> pass = {});

/// What is left of a script, if so much of its captured time has passed.
Script rest_of(Script script, Time passed);

}  // namespace tracequeue
