#include "tracequeue/engine/sampled/sampled_traffic.hpp"

#include <map>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/engine/phase_lock.hpp"
#include "tracequeue/engine/sampled/virtual_probes.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {
namespace {

/// A flow with a smaller share of the packets is sparse.
constexpr double sparse_share = 1.0 / 16;

std::uint32_t overlays_of(const SampledFlows& flows, std::size_t index, double packet_share) {
    const Scenario& scenario = flows.scenario;
    const Flow& flow = scenario.flows[index];
    // Only a background and links without a source of their own look the same from every point of the
    // flow's.
    const auto is_stationary = [&](const Flow& other) {
        return (!other.background || other.traffic->is_random()) &&
               (&other == &flow || !lock_into_phase(flow, other));
    };
    const bool follows_rate_trace =
        !flow.traffic->is_random() &&
        std::ranges::any_of(scenario.hops, [](const Hop& hop) { return hop.rate_trace != nullptr; });
    if (follows_rate_trace || !std::ranges::all_of(scenario.flows, is_stationary) ||
        scenario.background().empty()) {
        return 1;
    }
    // All overlays together take 1% of the spare capacity, which lengthens waits by about as much. Under
    // overload they add 1% to the excess.
    constexpr double share_of_spare = 0.01;
    constexpr double most_streams = 512;
    const auto sharing = static_cast<double>(scenario.foreground().size());
    double most = std::min(sparse_share / packet_share, most_streams / sharing / streams_of(flow));
    for (const Bottleneck& bottleneck : flows.bottlenecks) {
        if (bottleneck.is_passed[index]) {
            const double spare = std::abs(bottleneck.bytes_per_ns - bottleneck.offered_bytes_per_ns);
            const double own =
                flow.wire_bytes_per_second(scenario.hops[bottleneck.hop].framing) / ns_per_second;
            most = std::min(most, 1 + share_of_spare * spare / sharing / own);
        }
    }
    return static_cast<std::uint32_t>(std::max(1.0, most));
}

}  // namespace

double packets_per_ns_of(const Scenario& scenario) {
    return bytes_per_ns_of(scenario.flows) / mean_packet_of(scenario.flows);
}

double changes_in(const Scenario& scenario) {
    double per_second = 0;
    for (const Flow& flow : scenario.flows) {
        const TrafficModel* model = flow.traffic->model();
        per_second += model != nullptr ? flow.copies * model->source.changes_per_s : 0;
    }
    return per_second * to_seconds(scenario.duration);
}

SampledFlows::SampledFlows(const Scenario& whole, double bin_ns)
    : scenario(whole), bottlenecks(bottlenecks_of(whole)) {
    std::map<const Trace*, StartSeekable> traces;
    const double all_per_second = packets_per_ns_of(scenario) * ns_per_second;
    for (const Flow& flow : scenario.flows) {
        Part part{nullptr, static_cast<std::uint32_t>(flow_of_stream.size())};
        if (const Trace* trace = flow.traffic->trace().get()) {
            StartSeekable& known = traces[trace];
            part.start = known = known ? known : seekable_trace(*flow.traffic, bin_ns);
        } else {
            part.start = seekable_model(*flow.traffic, scenario.duration);
        }
        const double share = flow.packets_per_second() / all_per_second;
        part.is_plentiful = share > (flow.background ? sparse_share : 0.5);
        if (!flow.background && share < sparse_share) {
            part.is_probed = suits_virtual_probes(scenario, flow);
            part.overlays = part.is_probed ? 1 : overlays_of(*this, parts.size(), share);
        }
        flow_of_stream.insert(flow_of_stream.end(), std::size_t{streams_of(flow)} * part.overlays,
                              static_cast<std::uint32_t>(parts.size()));
        parts.push_back(std::move(part));
    }
}

SampledTraffic::SampledTraffic(const SampledFlows& flows, std::uint32_t replication)
    : flows_(flows),
      batch_{
          {static_cast<std::uint32_t>(flows.flow_of_stream.size()), largest_packet_of(flows.scenario.flows)},
          {},
          {},
          {},
          0} {
    for (const Feed& feed : flows.scenario.feeds(flows.scenario.flows, replication)) {
        sources_.push_back(flows.parts[sources_.size()].start(feed));
    }
}

void SampledTraffic::append(Time from, Time until, std::vector<Arrival>& arrivals, Random& random) {
    const Scenario& scenario = flows_.scenario;
    const double packets = std::max(16'384.0, 8.0 * static_cast<double>(flows_.flow_of_stream.size()));
    const Time longest =
        std::clamp(from_ns(packets / packets_per_ns_of(scenario)), Time{1}, batch_.code.longest_batch());
    for (Time length{}; from < until; from += length) {
        stop_if_interrupted();
        length = std::min(longest, until - from);
        const auto move_to = [&](Time start) {
            batch_.start = start;
            batch_.end = start + length;
        };
        batch_.count = 0;
        for (std::size_t flow = 0; flow < sources_.size(); ++flow) {
            const SampledFlows::Part& part = flows_.parts[flow];
            for (std::uint32_t overlay = 0; overlay < part.overlays; ++overlay) {
                const double room_ns = std::max(0.0, to_ns(scenario.measured_time() - length));
                move_to(overlay == 0 ? from : scenario.warmup + from_ns(random.uniform() * room_ns));
                sources_[flow]->fill(batch_, part.first_stream + overlay * streams_of(scenario.flows[flow]),
                                     random);
            }
        }
        move_to(from);
        sorter_.sort(batch_);
        std::size_t next = arrivals.size();
        arrivals.resize(next + batch_.count);
        for (const Arrival arrival : Arrivals({batch_.words.data(), batch_.count}, batch_.code, from)) {
            arrivals[next++] = arrival;
        }
    }
}

}  // namespace tracequeue
