#include "tracequeue/net/replay/replay_verdict.hpp"

#include <system_error>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/io/warn.hpp"
#include "tracequeue/net/probe/probe.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

constexpr Time long_silence = 10min;

void warn_about_sizes(ReplayReport& report, const ReplayOptions& options) {
    const SendCounts& total = report.total;
    warn_of_any(report.warnings, total.padded, "packet",
                "padded {} to {} bytes, the smallest frame that holds a probe",
                report.overhead + (options.round_trip ? stamp_bytes : probe_bytes));
    warn_of_any(report.warnings, total.trimmed, "packet", "trimmed {} by a few bytes to fit the MTU of {}",
                report.mtu);
    warn_of_any(report.warnings, total.split, "packet", "split {} into several frames to fit the MTU of {}",
                report.mtu);
}

/// Returns whether this host passed the packets on in time.
bool judge_own_queue(ReplayReport& report, const ReplayOptions& options) {
    const SendCounts& total = report.total;
    const std::string queue = fmt::format("this host's own queue for {}", printable(report.interface));
    const double held_share = options.top_speed ? 0 : late_share_of(report.queue_delay);
    const auto warn = [&](const std::string& cause) {
        report.warnings.push_back(
            fmt::format("the sender could not keep up: {}; lower --speed, or use a faster interface", cause));
    };
    if (total.buffer_drops > 0) {
        warn(fmt::format("it skipped {} that found the socket's buffer full",
                         count_of(total.buffer_drops, "packet")));
    }
    if (total.queue_drops > 0) {
        warn(fmt::format("{} dropped {}, which count as skipped and not as the path's loss", queue,
                         count_of(total.queue_drops, "packet")));
    }
    if (held_share > tolerated_late_share) {
        warn(fmt::format("{} held {:.1f}% of the packets for more than {}, the worst for {}", queue,
                         100 * held_share, format_seconds(tolerated_lateness_s),
                         format_seconds(report.queue_delay.max.value_or(0))));
    }
    if (total.still_queued > 0 && total.still_queued == total.sent) {
        report.warnings.push_back(
            fmt::format("no packet has left {}; check that the next hop toward {} is up and answers ARP",
                        queue, report.flows.front().to.text()));
    } else if (total.still_queued > 0) {
        warn(fmt::format("{} still held {} at the end, which count as sent", queue,
                         count_of(total.still_queued, "packet")));
    }
    if (report.offload_refused) {
        report.warnings.push_back(
            fmt::format("--offload was not used, since {} would drop parts of a batch unseen", queue));
    }
    if (report.queue_bypassed) {
        report.warnings.push_back(fmt::format(
            "--xdp went past {}, so its shaper did not act; leave --xdp out to send through it", queue));
    }
    if (report.queue_unwatched) {
        report.warnings.push_back(fmt::format(
            "no packet was reported leaving {}, so any delay or silent drop there counts as the path's",
            queue));
    }
    return total.skipped == 0 && total.still_queued == 0 && held_share <= tolerated_late_share;
}

void warn_about_answers(Warnings& warnings, const RoundTrips& flow) {
    const std::string name = quote(flow.result.name);
    warn_of_any(warnings, flow.socket_drops, "answer",
                "the sender could not keep up: its own socket dropped {} of flow {}; they do not count as "
                "the path's loss; raise net.core.rmem_max, or give the sender a core of its own",
                name);
    if (!flow.lost && flow.result.delivered > 0) {
        warnings.push_back(
            fmt::format("flow {}: the direction of its loss is unknown, since the reflector {}", name,
                        !flow.stateful   ? "was not seen to count its answers"
                        : *flow.stateful ? "does not count the answers of each session"
                                         : "is stateless"));
    }
    if (flow.lost && flow.lost->unknown > 0) {
        warnings.push_back(
            fmt::format("flow {}: {} at its start or end may have been lost in either direction", name,
                        count_of(flow.lost->unknown, "packet")));
    }
    warn_of_any(warnings, flow.too_late, "answer",
                "flow {1}: {0} came too late to be matched, and counted as lost", name);
    warn_of_any(warnings, flow.too_short + flow.foreign, "datagram",
                "flow {1}: ignored {0} that answered none of its probes", name);
    warn_of_any(warnings, flow.bad_timestamps, "probe",
                "flow {1}: by its timestamps the reflector held {0} for an impossible time, so those are "
                "left out of the round trips",
                name);
}

void judge_answers(ReplayReport& report) {
    std::uint64_t answered = 0;
    for (const ReplayedFlow& flow : report.flows) {
        if (flow.round_trips) {
            warn_about_answers(report.warnings, *flow.round_trips);
            answered += flow.round_trips->result.delivered;
            report.kept_up = report.kept_up && flow.round_trips->socket_drops == 0;
        }
    }
    if (answered == 0 && report.total.sent > 0 && report.ended != "interrupted") {
        report.ended = "no-answer";
        report.warnings.push_back(fmt::format(
            "no reflector answered at {}; check the address, the port and any firewall, or raise --timeout",
            report.flows.front().to.text()));
    }
}

}  // namespace

void check_replay(const Scenario& scenario, const ReplayOptions& options) {
    if (scenario.flows.size() > most_probe_flows) {
        throw InputError(
            scenario.name,
            fmt::format("a replay has at most {} flows; make like flows copies of one", most_probe_flows));
    }
    if (options.source_port + scenario.flows.size() > 65'536) {
        throw InputError("the flows' source ports would run past 65535; start at a lower one");
    }
    if (options.tempo.loops != 1 && scenario.duration <= Time{1} && !options.top_speed) {
        throw InputError(scenario.name,
                         "all its packets share one instant, so a loop has no pace; use --top-speed");
    }
}

Warnings replay_forecast(const Scenario& scenario, const ReplayOptions& options) {
    Warnings warnings = scenario.warnings;
    if (!options.top_speed && options.duration > long_silence && options.tempo.max_gap > long_silence &&
        to_ns(scenario.duration) / options.tempo.speed > to_ns(long_silence) / 2) {
        if (const Time silence = longest_silence(scenario, options.tempo); silence > long_silence) {
            warnings.push_back(
                fmt::format("the replay will be silent for {} at a stretch; --max-gap 1s cuts such gaps",
                            format_seconds(to_seconds(silence))));
        }
    }
    return warnings;
}

void judge_replay(ReplayReport& report, const ReplayOptions& options, int last_error, bool cut_short) {
    const SendCounts& total = report.total;
    const double late_share = late_share_of(report.lateness);
    report.kept_up = judge_own_queue(report, options) && late_share <= tolerated_late_share && !cut_short;
    if (late_share > tolerated_late_share || cut_short) {
        report.warnings.push_back(fmt::format(
            "the sender could not keep up: {:.1f}% of the packets left more than {} late, the worst by {}{}; "
            "lower --speed, or give it a core of its own",
            100 * late_share, format_seconds(tolerated_lateness_s),
            format_seconds(report.lateness.max.value_or(0)),
            cut_short ? ", and the duration ended with packets overdue" : ""));
    }
    warn_of_any(report.warnings, total.failed, "packet", "the kernel refused {}, the last with \"{}\"",
                std::generic_category().message(last_error));
    warn_of_any(report.warnings, report.refusals, "time",
                "{1} answered that the port is closed ({0}); start the {2} first",
                report.flows.front().to.text(), options.round_trip ? "reflector" : "sink");
    warn_of_any(report.warnings, report.unreachable, "time",
                "{1} was reported unreachable ({0}); check the address and the routes",
                report.flows.front().to.text());
    if (options.round_trip) {
        judge_answers(report);
    }
    warn_about_sizes(report, options);
}

}  // namespace tracequeue
