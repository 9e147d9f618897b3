#pragma once

#include "tracequeue/question/command.hpp"

namespace tracequeue {

/// The flags that both ends of a live closed loop take.
Options peer_options();

/// `replay --peer`.
Answer ask_replay_with_peer(const Call& call, Listener& listener);

}  // namespace tracequeue
