#pragma once

#include <optional>

#include "tracequeue/queue/drop_reason.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// Drops packets before they reach a link's queue, whatever the state of that queue.
class Filter {
public:
    virtual ~Filter() = default;
    virtual std::optional<DropReason> drops(Time now, const LinkPacket& packet) = 0;
};

}  // namespace tracequeue
