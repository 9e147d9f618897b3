#include "tracequeue/markov/arrival_phases.hpp"

#include <algorithm>
#include <map>

namespace tracequeue {
namespace {

bool is_poisson(const MmppSource& source) {
    return std::ranges::adjacent_find(source.rates_pps, std::not_equal_to{}) == source.rates_pps.end();
}

struct FlowPhase {
    double rate = 0;
    Transitions changes{};
};

/// The phases of one flow. Its copies are alike, so only their number in each state matters.
std::vector<FlowPhase> phases_of(const FlowModel& flow) {
    const auto& source = std::get<MmppSource>(flow.source);
    if (is_poisson(source)) {
        return {{source.rates_pps.front() * flow.copies}};
    }
    using Census = std::vector<std::uint32_t>;
    const std::size_t states = source.rates_pps.size();
    std::vector<Census> found{Census(states)};
    found.front().front() = flow.copies;
    std::map<Census, std::size_t> numbers{{found.front(), 0}};
    std::vector<FlowPhase> phases;
    while (phases.size() < found.size()) {
        const Census census = found[phases.size()];
        FlowPhase& phase = phases.emplace_back();
        for (std::size_t state = 0; state < states; ++state) {
            if (census[state] == 0) {
                continue;
            }
            Census next = census;
            --next[state];
            ++next[(state + 1) % states];
            const auto [entry, is_new] = numbers.emplace(next, found.size());
            if (is_new) {
                found.push_back(next);
            }
            phase.rate += census[state] * source.rates_pps[state];
            phase.changes.push_back({entry->second, census[state] * source.leave_per_s[state]});
        }
    }
    return phases;
}

}  // namespace

double binomial_coefficient(double n, std::size_t k) {
    double ways = 1;
    for (std::size_t i = 0; i < k; ++i) {
        ways = ways * (n - static_cast<double>(i)) / static_cast<double>(i + 1);
    }
    return ways;
}

double ArrivalPhases::count_of(const std::vector<FlowModel>& flows) {
    double count = 1;
    for (const FlowModel& flow : flows) {
        const auto& source = std::get<MmppSource>(flow.source);
        const std::size_t others = is_poisson(source) ? 0 : source.rates_pps.size() - 1;
        count *= binomial_coefficient(static_cast<double>(flow.copies + others), others);
    }
    return count;
}

ArrivalPhases::ArrivalPhases(const std::vector<FlowModel>& flows) {
    std::vector<std::vector<FlowPhase>> parts;
    std::size_t count = 1;
    for (const FlowModel& flow : flows) {
        count *= parts.emplace_back(phases_of(flow)).size();
    }
    changes_.resize(count);
    flow_rates_.assign(flows.size(), std::vector<double>(count));
    class_rates_.assign(std::ranges::max_element(flows, {}, &FlowModel::class_index)->class_index + 1,
                        std::vector<double>(count));
    std::size_t stride = 1;
    for (std::size_t flow = 0; flow < flows.size(); ++flow) {
        for (std::size_t phase = 0; phase < count; ++phase) {
            const std::size_t own = phase / stride % parts[flow].size();
            flow_rates_[flow][phase] = parts[flow][own].rate;
            class_rates_[flows[flow].class_index][phase] += parts[flow][own].rate;
            for (const Transition& change : parts[flow][own].changes) {
                changes_[phase].push_back({phase - own * stride + change.to * stride, change.rate});
            }
        }
        stride *= parts[flow].size();
    }
}

void ArrivalPhases::add_changes(std::size_t phase, std::size_t first, Transitions& out) const {
    for (const Transition& change : changes_[phase]) {
        out.push_back({first + change.to, change.rate});
    }
}

}  // namespace tracequeue
