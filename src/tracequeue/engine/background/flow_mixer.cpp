#include "tracequeue/engine/background/flow_mixer.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/trace/trace_builder.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/steady.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t packets_of_a_copy = 200'000;
constexpr std::size_t packets_of_a_measurement = 2'000'000;

/// A Poisson stream is the sum of any number of thinner ones.
constexpr double parts_of_a_poisson_stream = 64;

}  // namespace

double effective_copies(const std::vector<Flow>& flows) {
    double sum = 0;
    double squares = 0;
    for (const Flow& flow : flows) {
        sum += flow.bytes_per_second();
        squares += std::pow(flow.bytes_per_second(), 2) / flow.copies /
                   (is_poisson(flow) ? parts_of_a_poisson_stream : 1);
    }
    return flows.empty() ? std::numeric_limits<double>::infinity() : sum * sum / squares;
}

void warn_of_few_trace_copies(const Scenario& scenario, Warnings& warnings) {
    const std::vector<Flow> background = scenario.background();
    const std::vector<Flow>& crowd = background.empty() ? scenario.flows : background;
    if (const double copies = effective_copies(crowd);
        copies < few_copies &&
        std::ranges::any_of(crowd, [](const Flow& flow) { return flow.traffic->trace() != nullptr; })) {
        warnings.push_back(
            fmt::format("the traffic has too few copies ({:.3g}) for its tail to be more than the meeting of "
                        "a few bursts of the trace; a longer trace would tell more",
                        copies));
    }
}

std::shared_ptr<const Trace> record_trace(const std::vector<Feed>& feeds, std::size_t packets) {
    TraceBuilder builder("recorded traffic");
    builder.expect(packets);
    Merge merge(feeds);
    while (builder.packets() < packets) {
        // Sparse traffic reaches the longest span of a trace first.
        const auto arrivals = merge.next_before(longest_time / 2);
        if (!arrivals) {
            break;
        }
        for (const Arrival arrival : *arrivals) {
            builder.add(arrival.time, arrival.size);
        }
    }
    return std::make_shared<const Trace>(std::move(builder).finish());
}

Mix FlowMixer::mix_of(const std::vector<Flow>& flows) {
    const bool is_one_trace =
        flows.size() == 1 && flows.front().copies == 1 && flows.front().traffic->trace();
    if (!flows.empty() && !is_one_trace &&
        (effective_copies(flows) < few_copies - 1 || std::ranges::any_of(flows, &Flow::has_copies_in_step))) {
        std::vector<std::string> names(flows.size());
        std::ranges::transform(flows, names.begin(), &Flow::name);
        Share& known = together_[names];
        return {{known = known.windows ? known : recorded(flows, packets_of_a_measurement)}};
    }
    Mix mix;
    for (const Flow& flow : flows) {
        mix.shares.push_back(share_of(flow));
    }
    return mix;
}

Share FlowMixer::share_of(const Flow& flow) {
    const std::shared_ptr<const Trace> trace = flow.traffic->trace();
    Share& known = known_[trace ? static_cast<const void*>(trace.get()) : flow.traffic.get()];
    if (trace) {
        known.windows = known.windows ? known.windows : std::make_shared<const TraceWindows>(trace);
    } else if (!known.windows) {
        Flow one{flow.name, flow.traffic};
        if (is_poisson(flow)) {
            const PoissonSource part{flow.traffic->packets_per_second() / parts_of_a_poisson_stream};
            one.traffic = model_traffic({part, flow.traffic->model()->size});
        }
        known = recorded({one}, packets_of_a_copy);
    }
    // A recording's mean rate is off by chance, so its copies are counted by the rate that they must add up
    // to.
    return {known.windows,
            trace ? flow.copies : bytes_per_ns_of({flow}) / known.windows->trace().bytes_per_ns()};
}

Share FlowMixer::recorded(const std::vector<Flow>& flows, std::size_t packets) {
    std::vector<Feed> feeds;
    feeds.reserve(flows.size());
    for (const Flow& flow : flows) {
        feeds.push_back({flow.traffic.get(), flow.copies, random_.fork(flow.name)});
    }
    return {std::make_shared<const TraceWindows>(record_trace(feeds, packets)), 1};
}

}  // namespace tracequeue
