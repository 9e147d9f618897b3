#include "tracequeue/engine/sampled/warmup.hpp"

#include <algorithm>

#include "tracequeue/engine/sampled/sampled_interval.hpp"
#include "tracequeue/engine/sampled/sampled_traffic.hpp"
#include "tracequeue/queue/capacity/rate_trace.hpp"

namespace tracequeue {
namespace {

/// If one of so many needs a longer warm-up, their sum falls by the 4% that is just allowed.
constexpr std::size_t peaks = 24;

/// For each of some consecutive packets, how much of the past it meets if the first meets none.
using Heights = std::function<std::vector<double>(std::span<const Arrival>)>;

/// A run of the packets from the start, with its highest points.
struct ExactStart {
    Heights heights_of;
    std::vector<std::size_t> places{};
    double sum = 0;  ///< Of the heights there.
};

/// Random drops differ from run to run, so a peak is the highest of a few packets.
double height_near(const std::vector<double>& heights, std::size_t place) {
    constexpr std::size_t neighbours = 16;
    return *std::max_element(&heights[place - std::min(place, neighbours)], &heights[place] + 1);
}

void find_peaks(ExactStart& pilot, std::span<const Arrival> arrivals, bool is_random) {
    std::vector<double> heights = pilot.heights_of(arrivals);
    const std::size_t skipped = arrivals.size() / 4;
    const std::size_t part = (arrivals.size() - skipped) / peaks;
    pilot.places.clear();
    for (std::size_t i = 0; i < peaks && part > 0; ++i) {
        const double* const first = &heights[skipped + i * part];
        pilot.places.push_back(
            static_cast<std::size_t>(std::max_element(first, first + part) - heights.data()));
    }
    // A run's own peaks are where its drops were lucky, which no warm-up would repeat.
    if (is_random) {
        heights = pilot.heights_of(arrivals);
    }
    pilot.sum = 0;
    for (const std::size_t place : pilot.places) {
        pilot.sum += height_near(heights, place);
    }
}

/// Runs up to each of the pilot's peaks again, from `warmup` before it.
double peak_ratio(const ExactStart& pilot, std::span<const Arrival> arrivals, Time warmup, Time ahead) {
    const auto first_from = [&](Time time) {
        return std::ranges::lower_bound(arrivals, time, {}, &Arrival::time);
    };
    double sum = 0;
    for (const std::size_t place : pilot.places) {
        const auto first = first_from(arrivals[place].time - warmup);
        // Later packets may overtake.
        const auto end = first_from(arrivals[place].time + ahead + warmup + Time{1});
        sum += height_near(pilot.heights_of({first, end}),
                           place - static_cast<std::size_t>(first - arrivals.begin()));
    }
    return pilot.sum > 0 ? sum / pilot.sum : 1;
}

/// The waits, and the missing tokens of each bucket, which no wait shows.
std::vector<ExactStart> pilots_of(const Scenario& scenario, const std::vector<Bottleneck>& bottlenecks,
                                  std::span<const std::uint32_t> flow_of_stream, Random& random) {
    std::vector<ExactStart> pilots{
        {[&, flow_of_stream, interval = SampledInterval{}](std::span<const Arrival> arrivals) mutable {
            interval.arrivals.assign(arrivals.begin(), arrivals.end());
            interval.run(scenario, flow_of_stream, random, [] { return false; });
            std::vector<double> waits(arrivals.size());
            std::ranges::transform(interval.outcomes, waits.begin(), &SampledInterval::Outcome::wait_ns);
            return waits;
        }}};
    for (const Bottleneck& bucket : bottlenecks) {
        if (bucket.kind == Bottleneck::Kind::link) {
            continue;
        }
        pilots.push_back({[&, flow_of_stream](std::span<const Arrival> arrivals) {
            std::vector<double> missing;
            double bytes = 0;
            Time before{};
            for (const Arrival& arrival : arrivals) {
                bytes = std::max(0.0, bytes - bucket.bytes_per_ns *
                                                  to_ns(arrival.time - std::exchange(before, arrival.time)));
                if (bucket.is_passed[flow_of_stream[arrival.stream]]) {
                    bytes = std::min(bucket.limit,
                                     bytes + scenario.hops[bucket.hop].framing.bytes_of(arrival.size));
                }
                missing.push_back(bytes);
            }
            return missing;
        }});
    }
    return pilots;
}

/// The longest time for which a steady input keeps a link with a rate trace busy.
double longest_busy_ns(const RateTrace& rates, double input_bytes_per_ns) {
    const std::span<const RateTrace::Step> steps = rates.steps();
    double backlog = 0;
    double busy_ns = 0;
    double longest_ns = 0;
    for (std::size_t turn = 0; turn < 2 * (steps.size() - 1); ++turn) {
        const RateTrace::Step* const step = &steps[turn % (steps.size() - 1)];
        const double length_ns = to_ns(step[1].start - step->start);
        backlog = std::max(0.0, backlog - static_cast<double>(step->slots) / nanobits_per_byte);
        busy_ns = backlog > 0 ? busy_ns : 0;
        const double spare = static_cast<double>(step->bps) / nanobits_per_byte - input_bytes_per_ns;
        busy_ns += spare > 0 ? std::min(length_ns, backlog / spare) : length_ns;
        longest_ns = std::max(longest_ns, busy_ns);
        backlog = std::max(0.0, backlog - spare * length_ns);
    }
    return longest_ns;
}

/// The memory that a pilot may be too short to meet: of a rate trace's outages, and of RED's average.
double known_memory_ns(const Scenario& scenario, const std::vector<Bottleneck>& bottlenecks) {
    // After so many time constants an average has 2% of its start left.
    constexpr double time_constants = 4;
    double longest_ns = 0;
    for (const Bottleneck& link : bottlenecks) {
        const Hop& hop = scenario.hops[link.hop];
        if (link.kind != Bottleneck::Kind::link) {
            continue;
        }
        if (hop.rate_trace) {
            longest_ns = std::max(longest_ns, longest_busy_ns(*hop.rate_trace, link.offered_bytes_per_ns));
        }
        if (const Json weight = hop.aqm.keys["weight"]; weight.is_number()) {
            const std::vector<Flow> flows = scenario.flows_through(link.hop);
            longest_ns = std::max(longest_ns, time_constants / weight.number() * mean_packet_of(flows) /
                                                  bytes_per_ns_of(flows));
        }
    }
    return longest_ns;
}

/// The longest time on the wires before a flow's last hop.
Time longest_approach(const Scenario& scenario) {
    Time longest{};
    for (const Flow& flow : scenario.flows) {
        longest = std::max(longest, scenario.propagation_of(flow) - scenario.hops[flow.hops.back()].delay);
    }
    return longest;
}

void extend_to(std::size_t packets, const Scenario& scenario, Merge& merge, std::vector<Arrival>& arrivals) {
    const Time step = from_ns(0x1p16 / packets_per_ns_of(scenario) + 1);
    while (arrivals.size() < packets && merge.reached() < scenario.duration) {
        if (const auto batch = merge.next_before(std::min(scenario.duration, merge.reached() + step))) {
            for (const Arrival arrival : *batch) {
                arrivals.push_back(arrival);
            }
        }
    }
}

}  // namespace

std::optional<WarmUp> find_warmup(const Scenario& scenario, std::size_t most_packets) {
    // Only a block's first packets have as little as the warm-up behind them, so the bias is far smaller.
    constexpr double least_ratio = 0.95;
    const double per_ns = packets_per_ns_of(scenario);
    const std::vector<Bottleneck> bottlenecks = bottlenecks_of(scenario);
    const Time approach = longest_approach(scenario);
    const double on_the_wires = to_ns(approach) * per_ns;
    const bool is_random = std::ranges::any_of(
        scenario.hops, [](const Hop& hop) { return hop.has_aqm() || !hop.filters.empty(); });
    Merge merge(scenario.feeds(scenario.flows, 0));
    // The word is part of the seed, so another would change results.
    Random random = Random(scenario.seed).fork("lead-in");
    std::vector<ExactStart> pilots = pilots_of(scenario, bottlenecks, merge.feed_of_stream(), random);
    std::vector<Arrival> arrivals;
    const double least_packets = std::max(256.0, known_memory_ns(scenario, bottlenecks) * per_ns);
    for (int doublings = 0;; ++doublings) {
        const double packets = std::ldexp(least_packets, doublings) + on_the_wires;
        if (packets > static_cast<double>(most_packets)) {
            return std::nullopt;
        }
        const auto wanted = static_cast<std::size_t>(std::max(peaks * 2048.0, 12 * packets));
        if (arrivals.size() < wanted) {
            extend_to(wanted, scenario, merge, arrivals);
            for (ExactStart& pilot : pilots) {
                find_peaks(pilot, arrivals, is_random);
            }
        }
        const Time warmup = from_ns(packets / per_ns);
        double ratio = peak_ratio(pilots.front(), arrivals, warmup, approach);
        for (auto pilot = pilots.begin() + 1; ratio >= least_ratio && pilot != pilots.end(); ++pilot) {
            ratio = std::min(ratio, peak_ratio(*pilot, arrivals, warmup, approach));
        }
        if (ratio >= least_ratio) {
            return WarmUp{warmup, arrivals.size(), ratio};
        }
    }
}

}  // namespace tracequeue
