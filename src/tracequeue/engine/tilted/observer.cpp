#include "tracequeue/engine/tilted/observer.hpp"

#include <numeric>

#include "tracequeue/engine/sampled/sampled_traffic.hpp"
#include "tracequeue/engine/sampled/virtual_probes.hpp"

namespace tracequeue {
namespace {

void note(const SampledInterval::Outcome& outcome, double share, bool records, Observation& observation) {
    observation.means.lost += outcome.drop ? share : 0;
    observation.means.wait_ns += outcome.drop ? 0 : share * outcome.wait_ns;
    if (records) {
        observation.deliveries[observation.recorded++] = {
            static_cast<float>(outcome.drop ? -1 : outcome.wait_ns), static_cast<float>(outcome.sojourn_ns)};
    }
}

}  // namespace

SampleObserver::SampleObserver(const Scenario& scenario, const TiltedTraffic::Scope& scope,
                               const Probes* probes)
    : scenario_(scenario), scope_(scope), probes_(probes), flow_of_stream_(scenario.flows.size()) {
    std::iota(flow_of_stream_.begin(), flow_of_stream_.end(), 0U);
    flow_of_stream_.push_back(static_cast<std::uint32_t>(scope.tagged.value_or(0)));
    if (probes != nullptr) {
        // A buffer stays full for about one packet's time. The count is a multiple of those recorded.
        constexpr double most_each = 32;
        const double packets = to_ns(probes->span) * packets_per_ns_of(scenario);
        probe_count_ = Observation().deliveries.size() *
                       static_cast<std::size_t>(std::clamp(packets / 2, 1.0, most_each));
    }
    interval_.edges = {scope.past + Time{1}};
}

Observation SampleObserver::operator()(const TiltedTraffic::Sample& sample, Random& random) {
    const Arrivals arrivals = sample.arrivals;
    // Whatever came before an unlimited queue was last empty has left the real one too.
    const double ns_per_byte = 1 / scenario_.hops.front().rate.bytes_per_ns();
    const Time watched_from = scope_.past - (probes_ != nullptr ? probes_->span : Time::zero());
    std::size_t first = 0;
    std::size_t half = 0;
    double free_at_ns = 0;
    for (std::size_t i = 0; i < arrivals.size() && arrivals[i].time < watched_from; ++i) {
        const Arrival arrival = arrivals[i];
        first = to_ns(arrival.time) > free_at_ns ? i : first;
        half = arrival.time < scope_.past / 2 ? i + 1 : half;
        free_at_ns = std::max(free_at_ns, to_ns(arrival.time)) + arrival.size * ns_per_byte;
    }
    Observation observation{sample.weight, sample.tilt, static_cast<double>(arrivals.size()), sample.copies};
    const Random own = random.fork(sample.number);
    run(arrivals, first, scope_.past + scope_.future, own, observation);
    Observation of_half = observation;
    if (first < half ||
        (scope_.future > Time::zero() && observation.means.wait_ns > to_ns(scope_.future) / 2)) {
        of_half = {};
        run(arrivals, std::max(first, half), scope_.past + scope_.future / 2, own, of_half);
    }
    observation.of_half = of_half.means;
    return observation;
}

void SampleObserver::run(Arrivals arrivals, std::size_t first, Time end, Random random,
                         Observation& observation) {
    interval_.arrivals.clear();
    std::size_t tagged = 0;
    for (; first < arrivals.size() && arrivals[first].time <= end; ++first) {
        tagged = arrivals[first].stream == scenario_.flows.size() ? interval_.arrivals.size() : tagged;
        interval_.arrivals.push_back(arrivals[first]);
    }
    interval_.run(scenario_, flow_of_stream_, random, [] { return false; });
    if (scope_.tagged) {
        note(interval_.outcomes[tagged], 1, true, observation);
    } else if (probes_ != nullptr) {
        send_probes(*probes_, random, observation);
    } else {
        note({interval_.hops.front().marks.front().backlog_ns}, 1, true, observation);
    }
}

void SampleObserver::send_probes(const Probes& probes, Random& random, Observation& observation) const {
    const VirtualProbes link(interval_, scenario_.hops.front());
    const auto count = static_cast<double>(probe_count_);
    const std::size_t stride = probe_count_ / observation.deliveries.size();
    const double phase = random.uniform();
    const Time from = scope_.past - probes.span;
    std::size_t next = interval_.first_from(from);
    for (std::size_t i = 0; i < probe_count_; ++i) {
        const Time time = from + from_ns((static_cast<double>(i) + phase) / count * to_ns(probes.span));
        while (next < interval_.arrivals.size() && interval_.arrivals[next].time < time) {
            ++next;
        }
        note(link.outcome_at(time, next, probes.sizes(random)), 1 / count, (i + 1) % stride == 0,
             observation);
    }
}

}  // namespace tracequeue
