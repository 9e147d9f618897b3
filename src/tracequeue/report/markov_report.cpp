#include "tracequeue/report/markov_report.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/markov/source_fit.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/result/quality.hpp"

namespace tracequeue {
namespace {

std::string solved_flows_table(const std::vector<FlowResult>& flows) {
    TextTable table({"flow", "loss", "throughput", "mean delay", "mean wait", "90%", "99%", "99.9%"});
    for (const FlowResult& flow : flows) {
        table.add({flow.name, format_percent(flow.loss_probability.value), format_rate(flow.throughput_bps),
                   mean_cell(flow.delay, format_any_seconds), mean_cell(flow.wait, format_any_seconds),
                   percentile_cell(flow.wait, "p90", format_seconds),
                   percentile_cell(flow.wait, "p99", format_seconds),
                   percentile_cell(flow.wait, "p999", format_seconds)});
    }
    return table.text();
}

std::string solved_classes_table(const Result& result) {
    TextTable table({"class", "utilization", "in system", "in buffer", "packets/s", "loss", "response"});
    const auto add = [&table](const std::string& name, double utilization, double loss, const Json& figures) {
        table.add({name, fmt::format("{:.1f}%", 100 * utilization),
                   fmt::format("{:.6g}", figures["in_system"]["mean_packets"].number()),
                   fmt::format("{:.6g}", figures["in_buffer"]["mean_packets"].number()),
                   fmt::format("{:.6g}", figures["throughput_pps"].number()), format_percent(loss),
                   figures["throughput_pps"].number() > 0
                       ? format_any_seconds(figures["mean_response_s"].number())
                       : "-"});
    };
    for (const FlowResult& one : result.classes) {
        add(std::to_string(one.traffic_class.value_or(0)), one.details["utilization"].number(),
            one.loss_probability.value, one.details);
    }
    const HopResult& hop = result.hops.front();
    if (result.classes.size() == 1 || !hop.packets) {
        return table.text();
    }
    add("all", hop.utilization, hop.packets->loss_probability.value, hop.details);
    return fmt::format("{}\nFairness among the classes: {:.4f}\n", table.text(),
                       fairness_among(result.classes).value_or(1));
}

}  // namespace

std::string solution_table(const Result& result) {
    return fmt::format(
        "{} answer from the {} model: {} in {}\n\n{}\n{}",
        result.parameters["exact"].flag() ? "Exact" : "Approximate", result.parameters["model"].text(),
        count_of(result.parameters["states"].count(), "state"), format_seconds(result.elapsed_s),
        solved_flows_table(result.flows), solved_classes_table(result));
}

Json describe_fits(const Trace& trace) {
    const SourceFitter fitter(trace, Counted::packets);
    if (!fitter.can_fit()) {
        return {};
    }
    Json fits = Json::object();
    for (const FitKindName& kind : fit_kinds) {
        fits.set(std::string(kind.name), fitter.fit(kind.kind).describe());
    }
    return fits.set("size_text", fmt::format(R"(size = {{ kind = "exponential", mean = "{:.0f}B" }})",
                                             std::max(2.0, trace.mean_packet())));
}

std::string fits_table(const Json& fits) {
    if (fits.is_null()) {
        return "";
    }
    const std::vector<Json> windows = fits["mmpp"]["idc"].items();
    std::string text = fmt::format(
        "\nFitted sources for a [[flow]], with their errors in IDC from {} to {}\n",
        format_seconds(windows.front()["t_s"].number()), format_seconds(windows.back()["t_s"].number()));
    for (const FitKindName& kind : fit_kinds) {
        const Json fit = fits[kind.name];
        text += fmt::format("# {:.2f} decades on average, {:.2f} at most\n{}\n",
                            fit["idc_error"]["mean_decades"].number(),
                            fit["idc_error"]["max_decades"].number(), fit["scenario_text"].text());
    }
    return fmt::format("{}# with either, for solve\n{}\n", text, fits["size_text"].text());
}

}  // namespace tracequeue
