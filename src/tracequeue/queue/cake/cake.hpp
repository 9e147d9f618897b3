#pragma once

#include <array>

#include "tracequeue/queue/cake/cobalt.hpp"
#include "tracequeue/queue/discipline.hpp"
#include "tracequeue/queue/hop_keys.hpp"

namespace tracequeue {

/// A tin is CAKE's class of traffic. It goes before those listed earlier for as long as it keeps to its rate.
struct TinSettings {
    double ns_per_byte;   ///< At that rate; 0 if CAKE has none.
    std::int64_t weight;  ///< Its bytes in a turn, if CAKE has no rate.
    double quantum;       ///< Of its flows.
    Cobalt::Times times;
    Time packet_time;  ///< Of a full packet at its rate.
};

struct CakeSettings {
    enum class AckFilter { off, on, aggressive };

    std::vector<TinSettings> tins;
    std::array<std::uint8_t, 64> tin_of_dscp{};
    // What tells two queues apart.
    bool by_flow = true;
    bool by_source = true;
    bool by_destination = true;
    AckFilter ack_filter = AckFilter::off;
    std::uint64_t memory_limit = 0;
    bool is_ingress = false;
    bool ecn = true;
};

/// All of CAKE but its shaper, which is the hop's.
std::unique_ptr<Discipline> make_cake(const CakeSettings& settings, const PartContext& context);

/// Gives the hop CAKE, from its key `queue` and the table `aqm`, which may be null.
void read_cake(HopKeys& keys, const Setting* aqm);

}  // namespace tracequeue
