#include "tracequeue/engine/full_buffer.hpp"

#include <algorithm>
#include <numbers>

#include "tracequeue/engine/tilted/tilted.hpp"
#include "tracequeue/engine/tilted/tilted_hop.hpp"
#include "tracequeue/result/fidelity.hpp"
#include "tracequeue/result/unreliable.hpp"
#include "tracequeue/trace/trace_builder.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {
namespace {

/// A foreground flow as the hops before have spread it.
void reshape(Flow& flow, const std::vector<Arrival>& arrivals) {
    if (arrivals.empty() || arrivals.back().time == arrivals.front().time) {
        return;
    }
    TraceBuilder builder(flow.name);
    for (const Arrival& arrival : arrivals) {
        builder.add(arrival.time, arrival.size);
    }
    flow.traffic = trace_traffic(std::make_shared<const Trace>(std::move(builder).finish()), {true, true});
    flow.copies = 1;
}

/// Of two hops in a row.
Estimate loss_of_both(const Estimate& one, const Estimate& other) {
    const auto both = [](double a, double b) { return a + b - a * b; };
    const Interval first = one.interval.value_or(Interval{one.value, one.value});
    const Interval second = other.interval.value_or(Interval{other.value, other.value});
    return {both(one.value, other.value),
            Interval{both(first.low, second.low), both(first.high, second.high)}};
}

}  // namespace

void FullBuffer::add(Seen seen) {
    const std::scoped_lock lock(mutex_);
    seen_.waits.merge(seen.waits);
    seen_.drops += seen.drops;
    if (!seen.arrivals.empty()) {
        seen_.arrivals = std::move(seen.arrivals);
    }
}

void FullBuffer::set_measured(Estimate loss, const Tail& wait, double link_bytes_per_ns) {
    loss_ = loss;
    wait_ = QuantileTable(wait);
    link_ = link_bytes_per_ns;
    const double packets = std::max(1.0, seen_.drops + seen_.waits.total().count);
    ranks_ = {1};
    for (const double above : seen_.waits.counts_above()) {
        ranks_.push_back((seen_.drops + above) / packets);
    }
}

FullBuffer::Outcome FullBuffer::corrected(const Outcome& of_model, std::uint32_t size, Random& random) const {
    double rank = ranks_.back() * random.uniform();
    if (of_model) {
        const std::size_t bin = std::min(LogHistogram::bin_of(of_model->wait_ns), ranks_.size() - 2);
        rank = ranks_[bin + 1] + (ranks_[bin] - ranks_[bin + 1]) * random.uniform();
    }
    const double loss = loss_.value_or(Estimate{}).value;
    if (rank < loss || loss == 1) {
        return std::nullopt;
    }
    const double wait_ns = ns_per_second * wait_.level_exceeded_with((rank - loss) / (1 - loss));
    return ModelLink::HopDelay{wait_ns, wait_ns + size / link_};
}

FullBuffers::FullBuffers(const Scenario& scenario, double precision)
    : scenario_(scenario), precision_(precision) {
    for (const HopModel& hop : hop_models_of(scenario)) {
        for (const Flow& flow : hop.foreground) {
            if (!hop.buffer().is_unlimited() && !hop.is_foreground_only()) {
                buffers_[{flow.name, hop.index}];
            }
        }
    }
}

FullBuffer* FullBuffers::find(const std::string& flow, std::uint32_t hop) {
    const auto found = buffers_.find({flow, hop});
    return found != buffers_.end() ? &found->second : nullptr;
}

void FullBuffers::measure_hop(std::uint32_t hop, const Progress& progress) {
    Scenario arriving = scenario_;
    double flows = 0;
    for (Flow& flow : arriving.flows) {
        if (const FullBuffer* buffer = find(flow.name, hop)) {
            reshape(flow, buffer->seen().arrivals);
            ++flows;
        }
    }
    // As for the engine `sampled`, a loss may be less sure than the mean wait. It may take a second, or an
    // eighth of the time of the exact run.
    const double precision = scenario_.precision.value_or(precision_);
    const TiltedHop::Goal goal{3 * precision, precision, std::max(6e7, packets_in(scenario_) / 16) / flows};
    TiltedHop real(arriving, hop);
    for (std::size_t i = 0; i < real.flows().size(); ++i) {
        FullBuffer* buffer = find(real.flows()[i].name, hop);
        if (buffer == nullptr) {
            continue;
        }
        const std::optional<TiltedHop::Figures> found = real.measure(i, goal, progress);
        if (found) {
            buffer->set_measured(found->loss, found->wait.tail, scenario_.hops[hop].rate.bytes_per_ns());
            packets_ += found->packets;
        }
        // Such an interval spans a factor of two each way.
        if (!found || found->loss_error > std::numbers::ln2) {
            unmeasured_.push_back(real.flows()[i].name);
        }
    }
}

bool FullBuffers::measure(const Progress& progress) {
    // The guess is within a decade, so with fewer such packets a run is all but sure to lose none.
    constexpr double fewest_at_full_buffer = 1e-3;
    for (std::uint32_t hop = 0; hop < scenario_.hops.size(); ++hop) {
        const bool may_fill = std::ranges::any_of(scenario_.flows, [&](const Flow& flow) {
            const FullBuffer* buffer = find(flow.name, hop);
            return buffer != nullptr &&
                   (buffer->seen().drops > 0 || guess_full_buffer(scenario_, hop, flow.traffic_class).chance *
                                                        buffer->seen().waits.total().count >
                                                    fewest_at_full_buffer);
        });
        if (may_fill) {
            measure_hop(hop, progress);
        }
    }
    return packets_ > 0;
}

void FullBuffers::report(Result& result) const {
    result.events += static_cast<std::uint64_t>(2 * packets_);
    for (FlowResult& flow : result.flows) {
        std::optional<Estimate> measured;
        bool is_counted = false;
        for (const std::uint32_t hop : std::ranges::find(scenario_.flows, flow.name, &Flow::name)->hops) {
            const auto buffer = buffers_.find({flow.name, hop});
            if (buffer == buffers_.end()) {
                is_counted = is_counted || !scenario_.hops[hop].buffer_of(*flow.traffic_class).is_unlimited();
            } else if (const std::optional<Estimate>& loss = buffer->second.loss()) {
                measured = loss_of_both(measured.value_or(Estimate{}), *loss);
            }
        }
        const bool is_unmeasured = std::ranges::count(unmeasured_, flow.name) > 0;
        const double counted = flow.loss_probability.value;
        flow.loss_probability = measured && !is_counted && !is_unmeasured ? *measured : flow.loss_probability;
        if (is_unmeasured) {
            mark_unreliable(flow, "loss_probability");
        }
        FlowResult& total =
            *std::ranges::find(result.classes, flow.traffic_class, &FlowResult::traffic_class);
        if (is_unmeasured) {
            mark_unreliable(total, "loss_probability");
        } else if (total.offered == flow.offered) {
            total.loss_probability = flow.loss_probability;
        } else if (measured) {
            total.loss_probability = {total.loss_probability.value + (flow.loss_probability.value - counted) *
                                                                         static_cast<double>(flow.offered) /
                                                                         static_cast<double>(total.offered)};
        }
    }
}

}  // namespace tracequeue
