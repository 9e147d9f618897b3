#include "tracequeue/net/emulate/live_classifier.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/scenario/dscp.hpp"
#include "tracequeue/trace/capture/packet_filter.hpp"

namespace tracequeue {
namespace {

std::string checked_filter(std::string_view text) {
    PacketFilter(std::string(text)).accepts(as_captured(Bytes(ethernet_header_bytes)));
    return std::string(text);
}

std::string packets_of(const PacketChoice& choice) {
    return fmt::format(
        "{}live packets{}{}", choice.takes_others ? "all other " : "",
        choice.dscps.empty() ? "" : fmt::format(" with DSCP {}", fmt::join(choice.dscps, " or ")),
        choice.filter.empty() ? "" : " that match " + quote(choice.filter));
}

}  // namespace

PacketChoice read_packet_choice(const Setting& flow) {
    PacketChoice choice;
    if (const Setting* dscp = flow.find("dscp")) {
        choice.takes_others = dscp->scalar == "other";
        for (const Setting& item : choice.takes_others ? std::vector<Setting>{} : dscp->items()) {
            choice.dscps.push_back(item.as(parse_dscp));
        }
        if (choice.is_empty()) {
            dscp->refuse("the list is empty; name a code point, such as \"ef\"");
        }
    }
    if (const Setting* filter = flow.find("filter"); filter != nullptr && flow.find("trace") == nullptr) {
        choice.filter = filter->as(checked_filter);
    }
    return choice;
}

LiveClassifier::LiveClassifier(const Scenario& scenario, const LiveClasses& classes) : scenario_(scenario) {
    for (std::uint32_t flow = 0; flow < scenario.flows.size(); ++flow) {
        const auto returns_by_it = [flow](const auto& pair) { return pair.second == flow; };
        if (scenario.flows[flow].background || std::ranges::any_of(classes.return_flows, returns_by_it)) {
            continue;
        }
        const PacketChoice choice = flow < classes.choices.size() ? classes.choices[flow] : PacketChoice{};
        const PacketChoice by_class{{flow < classes.dscps.size() ? classes.dscps[flow] : std::uint8_t{0}}};
        Rule rule{flow, {}, choice.is_empty() ? by_class : choice, !choice.is_empty()};
        if (classes.return_flows.contains(flow)) {
            rule.return_flow = classes.return_flows.at(flow);
        }
        for (std::size_t dscp = 0; dscp < rule.dscps.size(); ++dscp) {
            rule.dscps[dscp] = rule.choice.dscps.empty() || std::ranges::count(rule.choice.dscps, dscp) > 0;
        }
        if (!choice.filter.empty()) {
            rule.filter = std::make_shared<PacketFilter>(choice.filter);
        }
        rules_.push_back(std::move(rule));
    }
    std::ranges::stable_sort(
        rules_, {}, [](const Rule& rule) { return std::pair(rule.choice.takes_others, !rule.is_chosen); });
    const auto rank = [&](const Rule& rule) {
        return std::pair(!rule.is_chosen, scenario.flows[rule.flow].traffic_class);
    };
    last_resort_ = static_cast<std::size_t>(std::ranges::max_element(rules_, {}, rank) - rules_.begin());
}

bool LiveClassifier::accepts(const Rule& rule, const LivePacket& packet, Tap& tap) {
    return rule.dscps[packet.traffic_class >> 2U] &&
           (!rule.filter || rule.filter->accepts(as_captured(tap.frame_of(packet))));
}

std::optional<std::uint32_t> LiveClassifier::flow_of(const LivePacket& packet, Tap& tap) {
    const auto found =
        std::ranges::find_if(rules_, [&](const Rule& rule) { return accepts(rule, packet, tap); });
    const Rule& rule = found != rules_.end() ? *found : rules_.at(last_resort_);
    const std::optional<std::uint32_t> flow = packet.returning ? rule.return_flow : rule.flow;
    unasked_ += flow && found == rules_.end() && rule.is_chosen ? 1U : 0U;
    return flow;
}

std::string LiveClassifier::name_of(const Rule& rule) const {
    return quote(scenario_.flows[rule.flow].name);
}

std::vector<std::string> LiveClassifier::describe() const {
    std::vector<std::string> sentences;
    std::bitset<64> taken;
    for (const Rule& rule : rules_) {
        const bool takes_the_rest = &rule == &rules_[last_resort_] && !rule.is_chosen && !taken.all() &&
                                    std::ranges::none_of(rules_, [](const Rule& other) {
                                        return other.dscps.all() && !other.filter;
                                    });
        if (takes_the_rest || (rule.dscps & ~taken).any()) {
            sentences.push_back(
                fmt::format("{} take the place of flow {}",
                            packets_of(takes_the_rest ? PacketChoice{{}, rules_.size() > 1} : rule.choice),
                            name_of(rule)));
        } else {
            sentences.push_back(
                fmt::format("flow {} is unused: mark it background = true, or give it a --dscp of its own",
                            name_of(rule)));
        }
        taken |= rule.filter ? std::bitset<64>{} : rule.dscps;
    }
    return sentences;
}

void LiveClassifier::warn(Warnings& warnings) const {
    if (unasked_ > 0) {
        warnings.push_back(fmt::format(
            "{} met no flow's dscp and filter, and went with flow {}; add a flow with dscp = \"other\"",
            count_of(unasked_, "live packet"), name_of(rules_[last_resort_])));
    }
}

}  // namespace tracequeue
