#include "tracequeue/engine/tcp_warnings.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/as_captured.hpp"

namespace tracequeue {
namespace {

void warn_of_deaf_senders(const Scenario& scenario, const Flow& flow, Result& result) {
    constexpr double much = 0.2;
    const double share = flow.capture ? flow.capture->deaf_share : 0;
    if (const auto harm = share > much ? harm_on_path(scenario, flow, result) : std::nullopt) {
        result.warnings.push_back(fmt::format(
            "{:.0f}% of flow {} is in encrypted tunnels, or in connections that cannot be played again, and "
            "is sent as captured. Its senders may slow down on this link, where {}, so the loss and the "
            "waits "
            "may be too high; capture inside the tunnel, or both directions with their headers, or give the "
            "key rtt",
            100 * share, quote(flow.name), *harm));
    }
}

void warn_of_limits(const Flow& flow, const TcpResult& tcp, Warnings& warnings) {
    if (flow.tcp->has_finite_transfers() && flow.returns_for.empty() && tcp.transfers + tcp.unfinished == 0) {
        warnings.push_back(
            fmt::format("no transfer of flow {} began after the warm-up and before the end, so it "
                        "has no completion times; use a shorter warmup or a longer duration",
                        quote(flow.name)));
    }
    if (20 * tcp.unfinished > tcp.transfers + tcp.unfinished) {
        warnings.push_back(fmt::format(
            "{} of the {} of flow {} had not finished at the end. The completion times leave them out, and "
            "so are too low; use a longer duration, or a faster link if the share stays",
            format_count(tcp.unfinished), count_of(tcp.transfers + tcp.unfinished, "transfer"),
            quote(flow.name)));
    }
    if (tcp.receive_window_share > 0.25 && !flow.capture) {
        warnings.push_back(
            fmt::format("flow {} was held back by the receiver's window, not by congestion, at {:.0f}% of "
                        "its ACKs; the key window sets another",
                        quote(flow.name), 100 * tcp.receive_window_share));
    }
}

void warn_of_overload(const Scenario& scenario, std::uint32_t hop, Warnings& warnings) {
    double load = 0;
    bool has_transfers = false;
    for (const Flow& flow : scenario.flows_through(hop)) {
        const double by_tcp = flow.tcp && !flow.plays_capture_once()
                                  ? flow.copies * flow.tcp->bytes_per_second().value_or(0)
                                  : 0;
        has_transfers = has_transfers || by_tcp > 0;
        load += (flow.bytes_per_second() + by_tcp) / scenario.hops[hop].rate.bytes_per_second();
    }
    if (has_transfers && load >= 1) {
        warnings.push_back(fmt::format(
            "transfers begin at hop {} faster than it can carry them (load {:.3g}), so they pile "
            "up, and completion times grow with the duration; use a faster link, or fewer transfers",
            quote(scenario.hops[hop].name), load));
    }
}

}  // namespace

void warn_about_tcp(const Scenario& scenario, Result& result) {
    for (const Flow& flow : scenario.flows) {
        warn_of_deaf_senders(scenario, flow, result);
        const auto own =
            flow.tcp ? std::ranges::find(result.flows, flow.name, &FlowResult::name) : result.flows.end();
        if (const TcpResult* tcp = own != result.flows.end() && own->tcp ? &*own->tcp : nullptr) {
            warn_of_limits(flow, *tcp, result.warnings);
        }
    }
    for (std::uint32_t hop = 0; scenario.has_tcp() && hop < scenario.hops.size(); ++hop) {
        warn_of_overload(scenario, hop, result.warnings);
    }
}

}  // namespace tracequeue
