#include "tracequeue/net/replay/replay_verdict.hpp"

#include <system_error>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/probe/probe.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

constexpr Time long_silence = 10min;

void warn_about_sizes(ReplayReport& report) {
    const SendCounts& total = report.total;
    if (total.padded > 0) {
        report.warnings.push_back(fmt::format("padded {} to {} bytes, the smallest frame that holds a probe",
                                              count_of(total.padded, "packet"),
                                              report.overhead + probe_bytes));
    }
    if (total.trimmed > 0) {
        report.warnings.push_back(fmt::format("trimmed {} by a few bytes to fit the MTU of {}",
                                              count_of(total.trimmed, "packet"), report.mtu));
    }
    if (total.split > 0) {
        report.warnings.push_back(fmt::format("split {} into several frames to fit the MTU of {}",
                                              count_of(total.split, "packet"), report.mtu));
    }
}

}  // namespace

SendCounts& SendCounts::operator+=(const SendCounts& other) {
    for (const auto count : {&SendCounts::scheduled, &SendCounts::sent, &SendCounts::skipped,
                             &SendCounts::failed, &SendCounts::scheduled_bytes, &SendCounts::sent_bytes,
                             &SendCounts::padded, &SendCounts::trimmed, &SendCounts::split}) {
        this->*count += other.*count;
    }
    return *this;
}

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

void judge_replay(ReplayReport& report, int last_error, bool cut_short) {
    const SendCounts& total = report.total;
    const double late_share =
        report.lateness.tail.points.empty() ? 0 : report.lateness.tail.at(tolerated_lateness_s);
    report.kept_up = late_share <= tolerated_late_share && total.skipped == 0 && !cut_short;
    if (late_share > tolerated_late_share || cut_short) {
        report.warnings.push_back(fmt::format(
            "the sender could not keep up: {:.1f}% of the packets left more than {} late, the worst by {}{}; "
            "lower --speed, or give it a core of its own",
            100 * late_share, format_seconds(tolerated_lateness_s),
            format_seconds(report.lateness.max.value_or(0)),
            cut_short ? ", and the duration ended with packets overdue" : ""));
    }
    if (total.skipped > 0) {
        report.warnings.push_back(
            fmt::format("the sender could not keep up: it skipped {} that found the socket's buffer full; "
                        "lower --speed, or use a faster interface",
                        count_of(total.skipped, "packet")));
    }
    if (total.failed > 0) {
        report.warnings.push_back(fmt::format("the kernel refused {}, the last with \"{}\"",
                                              count_of(total.failed, "packet"),
                                              std::generic_category().message(last_error)));
    }
    if (report.refusals > 0) {
        report.warnings.push_back(
            fmt::format("{} answered that the port is closed ({}); start the sink first",
                        report.flows.front().to.text(), count_of(report.refusals, "time")));
    }
    warn_about_sizes(report);
}

}  // namespace tracequeue
