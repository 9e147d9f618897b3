#pragma once

#include "tracequeue/core/random.hpp"
#include "tracequeue/queue/hop_keys.hpp"

namespace tracequeue {

/// Whether something befalls the next packet. As in netem, a correlation mixes each random number with the
/// one before. That also draws the numbers toward a half, and so makes a rare event much rarer.
struct Chance {
    double probability = 0;
    double correlation = 0;
    double last = 0.5;

    bool befalls(Random& random) {
        return probability > 0 &&
               (last = correlation * last + (1 - correlation) * random.uniform()) < probability;
    }
};

/// 0.01, "1%", or a table with `probability` and `correlation`. The caller checks the table's keys.
inline Chance read_chance(HopKeys& keys) {
    const bool is_table = keys.table.shape == Setting::Shape::table;
    Chance chance{read_probability(is_table ? keys.table.get("probability", "0.01") : keys.table)};
    keys.described.set("probability", chance.probability);
    if (const Setting* correlation = keys.table.find("correlation")) {
        keys.described.set("correlation", chance.correlation = read_probability(*correlation));
    }
    return chance;
}

}  // namespace tracequeue
