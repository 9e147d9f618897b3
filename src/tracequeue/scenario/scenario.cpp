#include "tracequeue/scenario/scenario.hpp"

#include <algorithm>
#include <iterator>

namespace tracequeue {
namespace {

std::vector<Flow> flows_with_role(const std::vector<Flow>& flows, bool background) {
    std::vector<Flow> chosen;
    std::ranges::copy_if(flows, std::back_inserter(chosen),
                         [background](const Flow& flow) { return flow.background == background; });
    return chosen;
}

}  // namespace

std::vector<Flow> Scenario::background() const {
    return flows_with_role(flows, true);
}

std::vector<Flow> Scenario::foreground() const {
    return flows_with_role(flows, false);
}

std::vector<Flow> Scenario::flows_through(std::uint32_t hop) const {
    std::vector<Flow> chosen;
    std::ranges::copy_if(flows, std::back_inserter(chosen),
                         [hop](const Flow& flow) { return std::ranges::count(flow.hops, hop) > 0; });
    return chosen;
}

std::uint32_t Scenario::classes() const {
    std::uint32_t count = 1;
    for (const Flow& flow : flows) {
        count = std::max(count, flow.traffic_class + 1);
    }
    return count;
}

std::uint32_t Scenario::classes_at(std::uint32_t hop) const {
    std::uint32_t count = 1;
    for (const Flow& flow : flows_through(hop)) {
        count = std::max(count, flow.traffic_class + 1);
    }
    return count;
}

void Scenario::require_duration() const {
    if (!has_duration) {
        throw InputError(name,
                         "the key \"duration\" is missing, and no flow plays a trace that could give it; "
                         "add it before the first section, as in duration = \"60s\"");
    }
}

Time Scenario::propagation_of(const Flow& flow) const {
    Time sum{};
    for (const std::uint32_t hop : flow.hops) {
        sum = std::min(sum + hops[hop].delay, longest_time);
    }
    return sum;
}

std::vector<Feed> Scenario::feeds(const std::vector<Flow>& chosen, std::uint32_t replication) const {
    std::vector<Feed> feeds;
    feeds.reserve(chosen.size());
    for (const Flow& flow : chosen) {
        feeds.push_back(
            {flow.traffic.get(), flow.copies, random_for(replication).fork("flow").fork(flow.name)});
    }
    return feeds;
}

}  // namespace tracequeue
