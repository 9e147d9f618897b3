#include "tracequeue/scenario/flow.hpp"

#include <algorithm>
#include <limits>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {
namespace {

double sum_of(const std::vector<Flow>& flows, double (Flow::*figure)() const) {
    double sum = 0;
    for (const Flow& flow : flows) {
        sum += (flow.*figure)();
    }
    return sum;
}

}  // namespace

double bytes_per_ns_of(const std::vector<Flow>& flows) {
    return sum_of(flows, &Flow::bytes_per_second) / ns_per_second;
}

double load_of(const std::vector<Flow>& flows, BitRate rate) {
    return sum_of(flows, &Flow::bytes_per_second) / rate.bytes_per_second();
}

double mean_packet_of(const std::vector<Flow>& flows) {
    return flows.empty() ? 1
                         : bytes_per_ns_of(flows) * ns_per_second / sum_of(flows, &Flow::packets_per_second);
}

std::uint32_t largest_packet_of(const std::vector<Flow>& flows) {
    std::uint32_t largest = 0;
    for (const Flow& flow : flows) {
        largest = std::max(largest, flow.traffic->largest_packet());
    }
    return largest;
}

double packets_per_change(const std::vector<Flow>& flows) {
    double changes = 0;
    for (const Flow& flow : flows) {
        changes += flow.copies * flow.traffic->model()->source.changes_per_s;
    }
    return changes > 0 ? sum_of(flows, &Flow::packets_per_second) / changes
                       : std::numeric_limits<double>::infinity();
}

const Flow* heavy_tailed_among(const std::vector<Flow>& flows) {
    const auto found = std::ranges::find_if(flows, [](const Flow& flow) {
        return flow.tcp ? flow.tcp->has_heavy_tails()
                        : flow.traffic->model() != nullptr && flow.traffic->model()->has_heavy_tails();
    });
    return found != flows.end() ? &*found : nullptr;
}

bool is_poisson(const Flow& flow) {
    const TrafficModel* model = flow.traffic->model();
    return model != nullptr && model->source.spacing == Spacing::poisson && model->source.changes_per_s == 0;
}

}  // namespace tracequeue
