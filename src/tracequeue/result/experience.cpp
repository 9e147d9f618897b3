#include "tracequeue/result/experience.hpp"

#include <algorithm>
#include <cmath>

namespace tracequeue {
namespace {

double transfer_share_of(const FlowResult& flow) {
    const Json share = flow.details["closed_loop"]["transfer_share"];
    return flow.tcp && share.is_number() ? share.number() : 0;
}

void add_transfers(const Result& result, double replications, std::vector<Experience>& all) {
    constexpr double sliver = 0.02;
    constexpr double enough = 0.2;
    std::vector<FlowResult> flows;
    const bool has_foreground = !std::ranges::all_of(result.flows, &FlowResult::background);
    std::ranges::copy_if(result.flows, std::back_inserter(flows), [&](const FlowResult& flow) {
        return transfer_share_of(flow) >= sliver && !(has_foreground && flow.background);
    });
    double share = 0;
    for (const FlowResult& flow : flows) {
        share += transfer_share_of(flow);
    }
    const bool is_two_way = std::ranges::any_of(result.flows, &FlowResult::is_return);
    for (const bool goes_up : {false, true}) {
        Experience sum{!is_two_way ? Experience::Kind::transfers
                       : goes_up   ? Experience::Kind::uploads
                                   : Experience::Kind::downloads,
                       0,
                       {},
                       {}};
        std::array<double, 2> totals{};
        for (const FlowResult& flow : flows) {
            if (flow.tcp && flow.is_return == goes_up) {
                const auto count = static_cast<double>(flow.tcp->transfers);
                sum.count += count;
                sum.unfinished += flow.tcp->unfinished;
                totals = {totals[0] + count * flow.tcp->completion.mean.value,
                          totals[1] + count * flow.tcp->captured_completion.mean.value};
            }
        }
        if (sum.count > 0) {
            sum.value = totals[0] / sum.count;
            sum.captured = totals[1] / sum.count;
        }
        if (const double begun = sum.count + static_cast<double>(sum.unfinished);
            share >= enough && begun > 0) {
            sum.count = begun / replications;
            sum.unfinished_share = static_cast<double>(sum.unfinished) / begun;
            all.push_back(sum);
        }
    }
}

}  // namespace

std::optional<double> Experience::slowdown() const {
    if (kind == Kind::calls || !value || !captured) {
        return std::nullopt;
    }
    return kind == Kind::streams ? *captured / std::max(*value, 1e-9) : *value / std::max(*captured, 1e-9);
}

bool Experience::is_enough() const {
    if (!value || !captured || leaves_many_unfinished()) {
        return false;
    }
    if (kind == Kind::calls) {
        // Some codecs are never that good.
        return *value >= std::min(good_mos, *captured - 0.1);
    }
    return kind == Kind::streams ? *value >= least_sustained
                                 : *value <= std::max(most_slowdown * *captured, *captured + unnoticed_s);
}

std::vector<Experience> experience_of(const Result& result, std::uint32_t replications) {
    const Breakdown& parties = result.breakdown;
    std::vector<Experience> all;
    if (parties.pages > 0) {
        all.push_back({Experience::Kind::pages, parties.pages, parties.page_load.mean.value,
                       parties.captured_page_load.mean.value});
    }
    add_transfers(result, replications, all);
    Experience calls{Experience::Kind::calls, 0, {}, {}};
    Experience streams{Experience::Kind::streams, 0, {}, 1};
    for (const PartyResult& party : parties.media) {
        const std::optional<double> value = party.medium.is_voice ? party.mos() : party.sustained();
        Experience& sum = party.medium.is_voice ? calls : streams;
        sum.count += value ? 1 : 0;
        if (value && *value < sum.value.value_or(HUGE_VAL)) {
            sum.value = value;
            sum.captured = party.medium.is_voice ? hear_voice(codec_of(party.medium.rtp_type), {}, 0).mos : 1;
        }
    }
    std::ranges::copy_if(std::array{calls, streams}, std::back_inserter(all),
                         [](const Experience& one) { return one.count > 0; });
    return all;
}

}  // namespace tracequeue
