#include "tracequeue/engine/tcp_warnings.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

constexpr double much = 0.2;

double share_of(const Trace& trace, std::uint64_t bytes) {
    return std::min(1.0, static_cast<double>(bytes) / static_cast<double>(trace.bytes()));
}

/// How the hops of a flow treat its packets, or those of the foreground there, if that is enough for a sender
/// to react.
std::optional<std::string> harm_on_path(const Scenario& scenario, const Flow& flow, const Result& result) {
    // One loss in a thousand holds a connection of 30 ms to 15 Mbit/s, and 10 ms is much of a round trip.
    constexpr double noticed_loss = 1e-3;
    constexpr double noticed_wait_s = 0.01;
    const auto own = std::ranges::find(result.flows, flow.name, &FlowResult::name);
    for (const FlowResult& figures : result.flows) {
        const Flow& other = *std::ranges::find(scenario.flows, figures.name, &Flow::name);
        if (own != result.flows.end()
                ? &figures != &*own
                : std::ranges::find_first_of(other.hops, flow.hops) == other.hops.end()) {
            continue;
        }
        if (figures.loss_probability.value > noticed_loss) {
            return fmt::format("{:.3g}% is lost", 100 * figures.loss_probability.value);
        }
        if (const double wait = figures.wait.tail.level_exceeded_with(0.01); wait > noticed_wait_s) {
            return fmt::format("1% of the packets wait over {}", format_seconds(wait));
        }
    }
    return std::nullopt;
}

void warn_of_deaf_senders(const Scenario& scenario, const Flow& flow, Result& result) {
    const std::shared_ptr<const Trace> trace = flow.traffic->trace();
    const auto harm = trace && trace->is_capture() ? harm_on_path(scenario, flow, result) : std::nullopt;
    if (!harm) {
        return;
    }
    const auto share = [&](std::uint64_t bytes) { return share_of(*trace, bytes); };
    if (!flow.tcp && share(trace->tcp_bytes()) > much) {
        result.warnings.push_back(
            fmt::format("{:.0f}% of flow {} is TCP, which would slow down on this link, where {}. This run "
                        "sends it as captured, so the loss and the waits are too high; use --tcp "
                        "closed-loop, or tcp = \"closed-loop\" on the flow",
                        100 * share(trace->tcp_bytes()), quote(flow.name), *harm));
    }
    if (share(trace->quic_bytes()) > much) {
        result.warnings.push_back(
            fmt::format("{:.0f}% of flow {} is likely QUIC, which would slow down on this link, where {}. "
                        "Its headers are encrypted, so even closed-loop sends it as captured, and the loss "
                        "and the waits are too high; a source of kind \"tcp\" can stand in for it",
                        100 * share(trace->quic_bytes()), quote(flow.name), *harm));
    }
}

void warn_of_limits(const Flow& flow, const TcpResult& tcp, Warnings& warnings) {
    if (flow.tcp->has_finite_transfers() && tcp.transfers + tcp.unfinished == 0) {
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
    if (tcp.receive_window_share > 0.25) {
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
        const double by_tcp = flow.tcp ? flow.copies * flow.tcp->bytes_per_second().value_or(0) : 0;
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

void warn_of_open_loop_formula(const Trace& trace, Warnings& warnings) {
    if (const double share = share_of(trace, trace.tcp_bytes() + trace.quic_bytes()); share > much) {
        warnings.push_back(
            fmt::format("{}: {:.0f}% of it is TCP or likely QUIC, whose senders slow down when they meet a "
                        "queue. This answer "
                        "takes it as captured, and so overstates the backlog; for TCP, use simulate or "
                        "dimension with --tcp "
                        "closed-loop",
                        trace.name(), 100 * share));
    }
}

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
