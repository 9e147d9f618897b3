#include "tracequeue/report/table/result_table.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/breakdown_report.hpp"
#include "tracequeue/report/table/parameters_table.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/report/tcp_report.hpp"
#include "tracequeue/result/quality.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

std::string flows_table(const std::vector<std::reference_wrapper<const FlowResult>>& flows) {
    TextTable counts(
        {"flow", "offered", "dropped", "loss", "throughput", "mean delay", "mean jitter", "Y.1541"});
    TextTable waits({"wait", "mean", "50%", "90%", "99%", "99.9%", "max"});
    bool any_unreliable = false;
    for (const FlowResult& flow : flows) {
        const std::optional<int> grade = y1541_class(flow);
        const auto mark = [&](std::string_view field) {
            any_unreliable = any_unreliable || is_unreliable(flow, field);
            return is_unreliable(flow, field) ? "!" : "";
        };
        counts.add({flow.name, format_count(flow.offered), format_count(flow.dropped),
                    format_percent(flow.loss_probability.value) + mark("loss_probability"),
                    format_rate(flow.throughput_bps), mean_cell(flow.delay, format_seconds) + mark("delay"),
                    flow.jitter ? mean_cell(*flow.jitter, format_seconds) + mark("jitter") : "-",
                    grade ? fmt::format("class {}", *grade) : "-"});
        waits.add({flow.name, mean_cell(flow.wait, format_seconds) + mark("wait"),
                   percentile_cell(flow.wait, "p50", format_seconds),
                   percentile_cell(flow.wait, "p90", format_seconds),
                   percentile_cell(flow.wait, "p99", format_seconds),
                   percentile_cell(flow.wait, "p999", format_seconds),
                   flow.wait.max ? format_seconds(*flow.wait.max) : "-"});
    }
    return fmt::format("\n{}{}\n{}", counts.text(),
                       any_unreliable ? "! marks a figure that this engine's method cannot get right.\n" : "",
                       waits.text());
}

/// The flows, and after them each of several classes that holds more than one.
std::vector<std::reference_wrapper<const FlowResult>> rows_of(const Result& result) {
    std::vector<std::reference_wrapper<const FlowResult>> rows(result.flows.begin(), result.flows.end());
    for (const FlowResult& total : result.classes) {
        if (result.classes.size() > 1 &&
            std::ranges::count(result.flows, total.traffic_class, &FlowResult::traffic_class) > 1) {
            rows.emplace_back(total);
        }
    }
    return rows;
}

std::string stages_table(const std::vector<FlowResult>& flows) {
    TextTable table({"flow", "at hop", "dropped", "mean wait", "99%", "max"}, 2);
    bool any = false;
    for (const FlowResult& flow : flows) {
        std::vector<StageResult> stages = flow.stages;
        for (const StageResult& stage : flow.return_stages) {
            stages.push_back(stage);
            stages.back().hop += " (return)";
        }
        for (const StageResult& stage : stages) {
            table.add({flow.name, stage.hop, format_count(stage.drops.total()),
                       mean_cell(stage.wait, format_seconds),
                       percentile_cell(stage.wait, "p99", format_seconds),
                       stage.wait.max ? format_seconds(*stage.wait.max) : "-"});
            any = true;
        }
    }
    return any ? "\n" + table.text() : "";
}

std::string drop_lines(const std::vector<HopResult>& hops) {
    std::string text;
    for (const HopResult& hop : hops) {
        std::vector<std::string> counts;
        for (std::size_t i = 0; hop.packets && i < drop_reason_names().size(); ++i) {
            if (const std::uint64_t count = hop.packets->drops.by_reason[i]; count > 0) {
                counts.push_back(fmt::format("{} {}", format_count(count), drop_reason_names()[i]));
            }
        }
        text += counts.empty() ? "" : fmt::format("Drops at {}: {}\n", printable(hop.name), join(counts));
    }
    return text.empty() ? "" : "\n" + text;
}

std::string disorder_lines(const std::vector<FlowResult>& flows) {
    std::string text;
    for (const FlowResult& flow : flows) {
        if (const Json reordered = flow.details["reordered"], duplicates = flow.details["duplicates"];
            reordered.is_number() && reordered.count() + duplicates.count() > 0) {
            text += fmt::format("Flow {}: {} reordered, {}\n", printable(flow.name),
                                format_count(reordered.count()), count_of(duplicates.count(), "duplicate"));
        }
    }
    return text;
}

std::string hops_table(const std::vector<HopResult>& hops) {
    TextTable table({"hop", "utilization", "mean backlog", "99%", "99.9%", "max"});
    for (const HopResult& hop : hops) {
        table.add({hop.name + (hop.details["backlog_of"].is_text() ? " (background alone)" : ""),
                   fmt::format("{:.1f}%", 100 * hop.utilization), mean_cell(hop.backlog, format_bytes),
                   percentile_cell(hop.backlog, "p99", format_bytes),
                   percentile_cell(hop.backlog, "p999", format_bytes),
                   hop.backlog.max ? format_bytes(*hop.backlog.max) : "-"});
    }
    return "\n" + table.text();
}

std::string worst_flows_table(const Json& listed, const std::string& heading) {
    TextTable table({heading, "of flow", "offered", "dropped", "mean wait", "max"}, 2);
    for (const Json& one : listed.items()) {
        const auto time = [&](std::string_view key) {
            return one[key].is_null() ? "-" : format_seconds(one[key].number());
        };
        table.add({one["name"].text(), one["flow"].text(), format_count(one["offered"].count()),
                   format_count(one["dropped"].count()), time("mean_wait_s"), time("max_wait_s")});
    }
    return listed.size() > 0 ? "\n" + table.text() : "";
}

}  // namespace

std::string format_any_seconds(double seconds) {
    return seconds < 1e9 ? format_seconds(seconds) : fmt::format("{:.3g} s", seconds);
}

std::string percentile_cell(const Distribution& distribution, std::string_view name,
                            std::string (*format)(double)) {
    const auto* const found = std::ranges::find(reported_percentiles, name, &Percentile::name);
    const bool too_few = distribution.samples && *distribution.samples * (1 - found->share_below) < 0.99;
    if (distribution.tail.points.empty() || too_few) {
        return "-";
    }
    return format(
        distribution.percentiles.at(static_cast<std::size_t>(found - reported_percentiles.begin())).value);
}

std::string mean_cell(const Distribution& distribution, std::string (*format)(double)) {
    const Estimate& mean = distribution.mean;
    if (distribution.samples == 0) {
        return "-";
    }
    if (!mean.interval || mean.value <= 0) {
        return format(mean.value);
    }
    return fmt::format("{} ±{:.1f}%", format(mean.value), 100 * (mean.interval->high / mean.value - 1));
}

std::string to_table(const Result& result) {
    std::string text = fmt::format("Engine {}: {} in {}\n", result.engine, count_of(result.events, "event"),
                                   format_seconds(result.elapsed_s));
    text += result.flows.empty() ? ""
                                 : breakdown_tables(result) + flows_table(rows_of(result)) +
                                       stages_table(result.flows) + tcp_tables(result.flows);
    text += result.hops.empty()
                ? ""
                : hops_table(result.hops) + drop_lines(result.hops) + disorder_lines(result.flows);
    if (!result.worst_flows.is_null()) {
        text += worst_flows_table(result.worst_flows["by_wait"], "longest waits") +
                worst_flows_table(result.worst_flows["by_drops"], "most drops");
    }
    return text + parameters_table(result.parameters);
}

}  // namespace tracequeue
