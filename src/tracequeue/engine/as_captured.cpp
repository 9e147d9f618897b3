#include "tracequeue/engine/as_captured.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// With only the flows that are, or are not, other directions, and only the hops that `is_return_hop` gives
/// them.
Scenario one_direction(const Scenario& whole, const std::vector<bool>& is_return_hop, bool returns) {
    Scenario part = whole;
    part.hops.clear();
    std::vector<std::uint32_t> positions;
    for (std::size_t hop = 0; hop < whole.hops.size(); ++hop) {
        positions.push_back(static_cast<std::uint32_t>(part.hops.size()));
        if (is_return_hop[hop] == returns) {
            part.hops.push_back(whole.hops[hop]);
        }
    }
    std::erase_if(part.flows, [&](const Flow& flow) { return flow.returns_for.empty() == returns; });
    for (Flow& flow : part.flows) {
        for (std::vector<std::uint32_t>* path : {&flow.hops, &flow.return_hops}) {
            std::ranges::transform(*path, path->begin(), [&](std::uint32_t hop) { return positions[hop]; });
        }
    }
    return part;
}

std::optional<std::string> overload_of_reacting(const Scenario& part) {
    for (std::uint32_t hop = 0; hop < part.hops.size(); ++hop) {
        const std::vector<Flow> flows = part.flows_through(hop);
        if (const double load = load_of(flows, part.hops[hop].sustained_rate());
            load >= 1 && std::ranges::any_of(flows, would_react)) {
            return fmt::format("hop {} has a load of {:.3g}", quote(part.hops[hop].name), load);
        }
    }
    return std::nullopt;
}

}  // namespace

bool has_divided_capture(const Scenario& scenario) {
    return std::ranges::any_of(scenario.flows, [](const Flow& flow) { return flow.parties() != nullptr; });
}

Scenario as_captured(Scenario scenario) {
    scenario.most_overtime = {};
    for (Flow& flow : scenario.flows) {
        if (flow.capture) {
            flow.traffic = flow.capture->as_captured;
            flow.tcp = nullptr;
            flow.return_hops.clear();
            flow.capture->parties = nullptr;
            flow.capture->details = {};
        }
    }
    return scenario;
}

std::vector<Scenario> directions_as_captured(const Scenario& scenario) {
    Scenario whole = as_captured(scenario);
    whole.warnings.clear();
    std::vector<bool> is_return_hop(whole.hops.size());
    for (const Flow& flow : whole.flows) {
        for (const std::uint32_t hop : flow.returns_for.empty() ? std::vector<std::uint32_t>() : flow.hops) {
            is_return_hop[hop] = true;
        }
    }
    const auto shares_a_hop = [&](const Flow& flow) {
        const auto is_of_returns = [&](std::uint32_t hop) { return is_return_hop[hop]; };
        return flow.returns_for.empty() && (std::ranges::any_of(flow.hops, is_of_returns) ||
                                            std::ranges::any_of(flow.return_hops, is_of_returns));
    };
    if (std::ranges::count(is_return_hop, true) == 0 || std::ranges::any_of(whole.flows, shares_a_hop)) {
        return {whole};
    }
    return {one_direction(whole, is_return_hop, false), one_direction(whole, is_return_hop, true)};
}

bool would_react(const Flow& flow) {
    return flow.capture && flow.capture->reacting_share > least_reacting_share;
}

std::optional<std::string> noticed_harm(double loss, double p99_wait_s) {
    // One loss in a thousand holds a connection of 30 ms to 15 Mbit/s, and 10 ms is much of a round trip.
    constexpr double noticed_loss = 1e-3;
    constexpr double noticed_wait_s = 0.01;
    if (loss > noticed_loss) {
        return fmt::format("{:.3g}% is lost", 100 * loss);
    }
    return p99_wait_s > noticed_wait_s
               ? std::optional(fmt::format("1% of the packets wait over {}", format_seconds(p99_wait_s)))
               : std::nullopt;
}

std::optional<std::string> harm_on_path(const Scenario& scenario, const Flow& flow, const Result& result) {
    const bool is_followed = std::ranges::count(result.flows, flow.name, &FlowResult::name) > 0;
    for (const FlowResult& figures : result.flows) {
        const auto other = std::ranges::find(scenario.flows, figures.name, &Flow::name);
        if (is_followed ? figures.name == flow.name
                        : std::ranges::find_first_of(other->hops, flow.hops) != other->hops.end()) {
            if (auto harm = noticed_harm(figures.loss_probability.value,
                                         figures.wait.tail.level_exceeded_with(0.01))) {
                return harm;
            }
        }
    }
    for (std::size_t stage = 0; !is_followed && !result.hops.empty() && stage < flow.hops.size(); ++stage) {
        const Hop& hop = scenario.hops[flow.hops[stage]];
        const Tail& backlog = result.hops[flow.hops[stage]].backlog.tail;
        const double nearly_full = 0.9 * hop.buffer_of(flow.traffic_class).in_bytes(mean_packet_of({flow}));
        if (backlog.level_exceeded_with(1e-3) > nearly_full) {
            return fmt::format("the buffer of hop {} fills", quote(hop.name));
        }
        if (auto harm = noticed_harm(
                0, backlog.level_exceeded_with(0.01) / hop.sustained_rate().bytes_per_second())) {
            return harm;
        }
    }
    return std::nullopt;
}

void refuse_as_captured(const std::string& place, std::string_view method, const std::string& harm,
                        std::string_view remedy) {
    throw InputError(
        place, fmt::format("{} sends a capture as it is, and then {}, so its TCP and QUIC senders would slow "
                           "down; {}, or add --tcp open-loop for senders that do not",
                           method, harm, remedy));
}

AnswerAsCaptured answer_as_captured(const Scenario& scenario,
                                    const std::function<Result(const Scenario&)>& answer) {
    const std::vector<Scenario> parts = directions_as_captured(scenario);
    AnswerAsCaptured all;
    for (const Scenario& part : parts) {
        all.harm = all.harm ? all.harm : overload_of_reacting(part);
    }
    for (auto part = parts.begin(); part != parts.end() && !all.harm; ++part) {
        Result result = answer(*part);
        for (const Flow& flow : part->flows) {
            all.harm = all.harm || !would_react(flow) ? all.harm : harm_on_path(*part, flow, result);
        }
        if (part == parts.begin()) {
            all.result = std::move(result);
            continue;
        }
        all.result.events += result.events;
        all.result.elapsed_s += result.elapsed_s;
        std::ranges::move(result.flows, std::back_inserter(all.result.flows));
        std::ranges::move(result.hops, std::back_inserter(all.result.hops));
        std::ranges::copy_if(result.warnings, std::back_inserter(all.result.warnings),
                             [&](const std::string& warning) {
                                 return std::ranges::count(all.result.warnings, warning) == 0;
                             });
    }
    return all;
}

}  // namespace tracequeue
