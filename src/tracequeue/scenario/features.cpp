#include "tracequeue/scenario/features.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/filter/filter.hpp"
#include "tracequeue/queue/netem/netem.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {
namespace {

using Features = std::vector<Feature>;

// The bindings name every field, so a new one does not compile until it has been considered here.

void add_features(const Hop& hop, Features& found) {
    const auto& [name, rate, buffer, delay, class_buffers, scheduler, aqm, ecn, filters, rate_trace, framing,
                 shaper, ceilings, make_leaves, separates_flows, preemption, priority_classes, most_sent,
                 leaves, leaf_classes, netem] = hop;
    const auto add = [&](bool used, const std::string& feature, const std::string& what) {
        if (used) {
            found.push_back({feature, fmt::format("hop {} has {}", quote(hop.name), what)});
        }
    };
    add(hop.is_cake(), "link.cake", "the queue cake");
    add(!leaves.empty(), "link.leaves", "leaves with queues of their own");
    add(most_sent.has_value(), "link.htb-tree", "a tree of htb classes");
    for (const auto& [key, value] : netem ? netem->described.members() : std::vector<Json::Member>{}) {
        add(true, "link." + key, "the key " + key);
    }
    add(hop.has_aqm() && !hop.is_cake(), fmt::format("aqm.{}", aqm.kind),
        fmt::format("an AQM ({})", aqm.kind));
    add(!hop.is_fifo() && !hop.is_cake(), fmt::format("scheduler.{}", scheduler.kind),
        fmt::format("the scheduler {}, not a FIFO queue", scheduler.kind));
    add(!class_buffers.empty() && hop.is_fifo(), "fifo-class-buffers", "a buffer for each class under fifo");
    add(!class_buffers.empty() && !hop.is_fifo(), "class-buffers", "a buffer for each class");
    add(!buffer.is_unlimited(), "buffer", "a finite buffer");
    add(delay > Time::zero(), "delay", "a propagation delay");
    for (const PartSettings<Filter>& filter : filters) {
        add(true, fmt::format("link.{}", filter.kind), fmt::format("the key {}", filter.kind));
    }
    add(rate_trace != nullptr, "link.rate_trace", "a rate_trace, not a constant rate");
    add(framing.overhead > 0, "link.overhead", "an overhead for each packet");
    add(framing.overhead < 0 || framing.mpu > 0 || framing.cells != LinkFraming::Cells::none, "link.framing",
        "framing, an mpu or an overhead below zero");
    add(shaper.link.has_value(), "link.shaper", "a shaper");
    add(!shaper.by_class.empty(), "link.class-shapers", "a shaper for each class");
    add(!ceilings.empty(), "link.ceilings", "the scheduler htb, which holds classes to their ceilings");
    add(separates_flows, "link.flow_queues", "a queue for each flow (fq)");
    add(priority_classes > 0, "link.priority_classes", "priority_classes");
}

void add_features(const Flow& flow, Features& found) {
    const auto& [name, traffic, copies, background, traffic_class, hops, tcp, return_hops, capture,
                 returns_for, return_delay, marks] = flow;
    const auto add = [&](bool used, const std::string& feature, const std::string& what) {
        if (used) {
            found.push_back({feature, fmt::format("flow {} {}", quote(flow.name), what)});
        }
    };
    add(tcp != nullptr, "tcp", "is TCP, which reacts to the queue");
    add(!return_hops.empty(), "return-path", "has return_hops");
    if (const TrafficModel* model = traffic->model()) {
        const std::string kind = model->source.description["kind"].text();
        add(true, "source." + kind, "has a source of kind " + kind);
    }
    add(traffic->model() == nullptr && !tcp, "trace", "plays a trace");
    add(copies > 1, "copies", "has several copies");
    add(background && hops.size() > 1, "background-path",
        "is background that crosses several hops, each of which shapes it for the next");
}

}  // namespace

std::vector<std::string> all_features() {
    std::vector<std::string> names;
    add_words(
        names,
        "path fifo-class-buffers class-buffers buffer delay trace copies background-path tcp return-path "
        "timeline worst-flows link.rate_trace link.overhead link.shaper link.class-shapers link.ceilings "
        "link.flow_queues link.priority_classes link.cake link.leaves link.htb-tree link.framing");
    for (const std::string_view key : split(NetemSettings::keys, ' ')) {
        names.push_back(fmt::format("link.{}", key));
    }
    const auto add = [&](std::string_view group, const auto& kinds) {
        for (const auto& kind : kinds) {
            names.push_back(fmt::format("{}.{}", group, kind.name));
        }
    };
    // The first of each is the plain FIFO queue with tail drop.
    add("aqm", aqm_kinds().subspan(1));
    add("scheduler", scheduler_kinds().subspan(1));
    add("link", filter_kinds());
    add("source", source_kinds());
    return names;
}

std::optional<Feature> unsupported_feature(const Scenario& scenario, std::string_view supported) {
    Features used;
    if (scenario.hops.size() > 1) {
        used.push_back({"path", fmt::format("the scenario has {} hops", scenario.hops.size())});
    }
    if (scenario.worst_flows > 0) {
        used.push_back({"worst-flows", "the flows that suffered most are asked for"});
    }
    if (scenario.timeline) {
        used.push_back({"timeline", "a timeline is asked for"});
    }
    for (const Hop& hop : scenario.hops) {
        add_features(hop, used);
    }
    for (const Flow& flow : scenario.flows) {
        add_features(flow, used);
    }
    const auto first = std::ranges::find_if(used, [&](const Feature& feature) {
        const std::string group = feature.name.substr(0, feature.name.find('.')) + ".*";
        return !is_listed(feature.name, supported) && !is_listed(group, supported);
    });
    return first != used.end() ? std::optional(*first) : std::nullopt;
}

}  // namespace tracequeue
