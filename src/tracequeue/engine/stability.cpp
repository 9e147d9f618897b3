#include "tracequeue/engine/stability.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {

void check_stability(const Scenario& scenario) {
    const Hop& hop = scenario.hops.front();
    const double load = load_of(scenario.flows, hop.rate);
    if (load >= 1 && hop.buffer.is_unlimited()) {
        throw InputError(
            scenario.name,
            fmt::format("hop {} is offered {} and sends {} (load {:.3g}), so with an unlimited buffer its "
                        "queue grows for as long as the run lasts; give it a buffer, a higher rate or "
                        "less traffic",
                        quote(hop.name), format_rate(load * hop.rate.bits_per_second()),
                        format_rate(hop.rate.bits_per_second()), load));
    }
}

}  // namespace tracequeue
