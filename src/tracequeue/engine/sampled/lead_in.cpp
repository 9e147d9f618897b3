#include "tracequeue/engine/sampled/lead_in.hpp"

#include <algorithm>

#include "tracequeue/engine/sampled/sampled_traffic.hpp"
#include "tracequeue/engine/sampled/stretch.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t peaks = 24;

bool nothing_more() {
    return false;
}

/// The position of the highest wait among some packets.
std::size_t peak_among(const Stretch& stretch, std::size_t first, std::size_t end) {
    const Stretch::Fate* const fates = stretch.fates.data();
    return static_cast<std::size_t>(
        std::ranges::max_element(fates + first, fates + end, {}, &Stretch::Fate::wait_ns) - fates);
}

/// Runs up to each of the exact run's peaks again, from `lead` before it.
double peak_ratio(const Scenario& scenario, const Merge& merge, const Stretch& exact, Time lead, Time ahead,
                  Random& random) {
    // An AQM's random drops differ from run to run, so a peak is the highest wait of a few packets.
    constexpr std::size_t neighbours = 16;
    const std::size_t skipped = exact.arrivals.size() / 4;
    const std::size_t part = (exact.arrivals.size() - skipped) / peaks;
    Stretch again;
    double found_ns = 0;
    double exact_ns = 0;
    for (std::size_t i = 0; i < peaks && part > 0; ++i) {
        const std::size_t peak = peak_among(exact, skipped + i * part, skipped + (i + 1) * part);
        const Time time = exact.arrivals[peak].time;
        const std::size_t first = exact.first_from(time - lead);
        const std::size_t end = exact.first_from(time + ahead + from_ns(exact.fates[peak].sojourn_ns + 1));
        again.arrivals.assign(exact.arrivals.data() + first, exact.arrivals.data() + end);
        again.run(scenario, merge.feed_of_stream(), random, nothing_more);
        const std::size_t place = peak - first;
        found_ns += again.fates[peak_among(again, place - std::min(place, neighbours), place + 1)].wait_ns;
        exact_ns += exact.fates[peak].wait_ns;
    }
    return exact_ns > 0 ? found_ns / exact_ns : 1;
}

/// The longest time on the wires before a flow's last hop.
Time longest_approach(const Scenario& scenario) {
    Time longest{};
    for (const Flow& flow : scenario.flows) {
        longest = std::max(longest, scenario.propagation_of(flow) - scenario.hops[flow.hops.back()].delay);
    }
    return longest;
}

}  // namespace

std::optional<LeadIn> find_lead_in(const Scenario& scenario, std::size_t most_packets) {
    // Only a block's first packets have as little as the lead-in behind them, so the bias is far smaller.
    constexpr double least_ratio = 0.95;
    const double per_ns = packets_per_ns_of(scenario);
    const Time approach = longest_approach(scenario);
    const auto on_the_wires = static_cast<std::size_t>(std::min(to_ns(approach) * per_ns, 1e18));
    Merge merge(scenario.feeds(scenario.flows, 0));
    Random random = Random(scenario.seed).fork("lead-in");
    Stretch exact;
    for (std::size_t packets = 256; packets + on_the_wires <= most_packets; packets *= 2) {
        const std::size_t wanted = std::max<std::size_t>(peaks * 2048, 12 * (packets + on_the_wires));
        if (exact.arrivals.size() < wanted) {
            while (exact.arrivals.size() < wanted && merge.reached() < scenario.duration) {
                const Time limit =
                    std::min(scenario.duration, merge.reached() + from_ns(0x1p16 / per_ns + 1));
                if (const auto arrivals = merge.next_before(limit)) {
                    for (const Arrival arrival : *arrivals) {
                        exact.arrivals.push_back(arrival);
                    }
                }
            }
            exact.run(scenario, merge.feed_of_stream(), random, nothing_more);
        }
        const Time lead = approach + from_ns(static_cast<double>(packets) / per_ns);
        if (const double ratio = peak_ratio(scenario, merge, exact, lead, approach, random);
            ratio >= least_ratio) {
            return LeadIn{lead, exact.arrivals.size(), ratio};
        }
    }
    return std::nullopt;
}

}  // namespace tracequeue
