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

using Filters = std::vector<std::unique_ptr<Filter>>;

/// Those of the context's hop.
Filters filters_of(const PartContext& context);

inline std::optional<DropReason> first_to_drop(const Filters& filters, Time now, const LinkPacket& packet) {
    for (const std::unique_ptr<Filter>& filter : filters) {
        if (const std::optional<DropReason> drop = filter->drops(now, packet)) {
            return drop;
        }
    }
    return std::nullopt;
}

struct FilterKind {
    std::string_view name;     ///< Its key in a hop, and the reason under which its drops are counted.
    std::string_view example;  ///< A value for the tests, on a link of 8 Mbit/s.
    MakePart<Filter> (*read)(HopKeys&);
};

/// In the order in which a packet meets them.
std::span<const FilterKind> filter_kinds();

/// Reads the key `loss_trace`, which takes the place of `loss`.
MakePart<Filter> read_loss_trace(HopKeys& keys);

}  // namespace tracequeue
