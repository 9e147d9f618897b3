#pragma once

#include <optional>
#include <span>

#include "tracequeue/queue/drop_reason.hpp"
#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// Drops packets before they reach a link's queue, whatever the state of that queue.
class Filter {
public:
    virtual ~Filter() = default;
    virtual std::optional<DropReason> drops(Time now, const LinkPacket& packet) = 0;
};

struct FilterKind {
    std::string_view name;     ///< Its key in a hop, and the reason under which its drops are counted.
    std::string_view example;  ///< A value for the tests, on a link of 8 Mbit/s.
    MakePart<Filter> (*read)(HopKeys&);
};

/// In the order in which a packet meets them.
std::span<const FilterKind> filter_kinds();

}  // namespace tracequeue
