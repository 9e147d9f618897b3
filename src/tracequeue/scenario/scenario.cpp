#include "tracequeue/scenario/scenario.hpp"

#include <algorithm>
#include <iterator>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

template <typename IsChosen>
std::vector<Flow> flows_that(const std::vector<Flow>& flows, IsChosen is_chosen) {
    std::vector<Flow> chosen;
    std::ranges::copy_if(flows, std::back_inserter(chosen), is_chosen);
    return chosen;
}

}  // namespace

std::vector<Flow> Scenario::background() const {
    return flows_that(flows, &Flow::background);
}

std::vector<Flow> Scenario::foreground() const {
    return flows_that(flows, [](const Flow& flow) { return !flow.background; });
}

std::vector<Flow> Scenario::flows_through(std::uint32_t hop) const {
    return flows_that(flows, [hop](const Flow& flow) { return std::ranges::count(flow.hops, hop) > 0; });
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
    for (const Flow& flow : flows) {
        if (std::ranges::count(flow.hops, hop) + std::ranges::count(flow.return_hops, hop) > 0) {
            count = std::max(count, flow.traffic_class + 1);
        }
    }
    return count;
}

std::optional<std::uint32_t> Scenario::return_flow_of(const Flow& flow) const {
    const auto found = flow.capture ? std::ranges::find(flows, flow.name, &Flow::returns_for) : flows.end();
    return found != flows.end() ? std::optional(static_cast<std::uint32_t>(found - flows.begin()))
                                : std::nullopt;
}

bool Scenario::has_tcp() const {
    return std::ranges::any_of(flows, [](const Flow& flow) { return flow.tcp != nullptr; });
}

void Scenario::require_open_loop(std::string_view command) const {
    for (const Flow& flow : flows) {
        if (flow.tcp) {
            throw InputError(
                name, fmt::format(
                          "{} cannot take flow {}, because it is TCP, whose packets depend on the "
                          "queues that they meet; use simulate or replay --peer, or make the flow open-loop",
                          command, quote(flow.name)));
        }
    }
}

void Scenario::require_duration() const {
    if (!has_duration) {
        throw InputError(name,
                         "the key \"duration\" is missing, and no flow plays a trace that could give it; "
                         "add it before the first section, as in duration = \"60s\"");
    }
}

bool Scenario::separates_flows_of(const Flow& flow) const {
    return std::ranges::any_of(flow.hops, [&](std::uint32_t hop) { return hops[hop].separates_flows; });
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
        feeds.push_back({flow.traffic.get(), flow.copies,
                         random_for(replication)
                             .fork("flow")
                             .fork(flow.returns_for.empty() ? flow.name : flow.returns_for)});
    }
    return feeds;
}

}  // namespace tracequeue
