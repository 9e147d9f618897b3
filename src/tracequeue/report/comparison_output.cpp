#include "tracequeue/report/comparison_output.hpp"

#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/table/text_table.hpp"

namespace tracequeue {
namespace {

Json describe(const std::optional<Fidelity>& fidelity) {
    return fidelity ? fidelity->describe()
                    : Json::object({{"mean_decades", Json()}, {"max_decades", Json()}});
}

std::string decades_cell(const std::optional<Fidelity>& error, double Fidelity::*figure) {
    return error ? fmt::format("{}{:.2f}", error->is_lower_bound ? ">" : "", (*error).*figure) : "-";
}

std::string speedup_cell(std::optional<double> speedup) {
    return speedup ? fmt::format("{:.{}f}x", *speedup, *speedup < 100 ? 1 : 0) : "-";
}

std::string verdict(const Comparison& comparison) {
    std::string text = "\nErrors are in decades of tail probability against packet";
    text += comparison.spread ? fmt::format(", whose own noise is {:.2f} (at worst {:.2f}).\n",
                                            comparison.spread->mean_decades, comparison.spread->max_decades)
                              : "; run several replications to learn its own noise.\n";
    if (comparison.fastest) {
        text += fmt::format("Fastest within {:g} decades: {}\n", comparison.tolerance, *comparison.fastest);
    }
    text += comparison.skipped.empty() ? "" : "\nNot run:\n";
    for (const auto& [engine, reason] : comparison.skipped) {
        text += fmt::format("  {}: {}\n", engine, reason);
    }
    return text;
}

}  // namespace

Json to_json(const Comparison& comparison, const Json& inputs) {
    Json runs = Json::array();
    for (const ComparedRun& run : comparison.runs) {
        runs.push(to_json(run.result, "simulate", inputs)
                      .set("speedup", run.speedup)
                      .set("event_ratio", run.event_ratio)
                      .set("error", describe(run.error))
                      .set("loss_probability", run.loss_probability)
                      .set("compared", to_json(run.quantity, comparison.is_of_wait ? "s" : "bytes")));
    }
    Json skipped = Json::array();
    for (const auto& [engine, reason] : comparison.skipped) {
        skipped.push(Json::object({{"engine", engine}, {"reason", reason}}));
    }
    return result_envelope("compare", inputs, comparison.warnings, comparison.elapsed_s)
        .set("quantity", comparison.is_of_wait ? "wait" : "backlog")
        .set("tolerance_decades", comparison.tolerance)
        .set("fastest", comparison.fastest)
        .set("reference_spread", describe(comparison.spread))
        .set("skipped", skipped)
        .set("runs", runs);
}

std::string to_table(const Comparison& comparison) {
    const auto format = comparison.is_of_wait ? format_seconds : format_bytes;
    TextTable table(
        {"engine", "mean", "50%", "90%", "99%", "99.9%", "loss", "time", "speed-up", "error", "worst"});
    for (const ComparedRun& run : comparison.runs) {
        table.add({run.result.engine, format(run.quantity.mean.value),
                   percentile_cell(run.quantity, "p50", format), percentile_cell(run.quantity, "p90", format),
                   percentile_cell(run.quantity, "p99", format),
                   percentile_cell(run.quantity, "p999", format),
                   comparison.is_of_wait ? fmt::format("{:.2g}", run.loss_probability) : "-",
                   run.speedup ? format_seconds(run.result.elapsed_s) : "-", speedup_cell(run.speedup),
                   decades_cell(run.error, &Fidelity::mean_decades),
                   decades_cell(run.error, &Fidelity::max_decades)});
    }
    return fmt::format("{}\n\n{}{}",
                       comparison.is_of_wait ? "Wait of the foreground" : "Backlog of the first hop",
                       table.text(), verdict(comparison));
}

Json to_json(const Overflow& overflow, const Json& inputs) {
    Json curves = Json::array();
    for (const OverflowCurve& curve : overflow.curves) {
        Json json = Json::object({{"method", curve.method}, {"elapsed_s", curve.elapsed_s}});
        if (curve.error) {
            json.set("error", curve.error->describe());
        }
        curves.push(json.merge(to_json(curve.backlog, "bytes")));
    }
    return result_envelope("overflow", inputs, overflow.warnings, overflow.elapsed_s)
        .set("load", overflow.load)
        .set("curves", curves);
}

std::string to_table(const Overflow& overflow) {
    constexpr int decades = 6;
    std::vector<std::string> headings{"method", "mean"};
    for (int decade = 1; decade <= decades; ++decade) {
        headings.push_back(fmt::format("1e-{}", decade));
    }
    headings.emplace_back("time");
    if (overflow.curves.front().error) {
        headings.insert(headings.end(), {"error", "worst"});
    }
    TextTable table(headings);
    for (const OverflowCurve& curve : overflow.curves) {
        std::vector<std::string> cells{curve.method, format_bytes(curve.backlog.mean.value)};
        for (int decade = 1; decade <= decades; ++decade) {
            cells.push_back(format_bytes(curve.backlog.tail.level_exceeded_with(std::pow(10, -decade))));
        }
        cells.push_back(format_seconds(curve.elapsed_s));
        if (curve.error) {
            cells.push_back(decades_cell(curve.error, &Fidelity::mean_decades));
            cells.push_back(decades_cell(curve.error, &Fidelity::max_decades));
        }
        table.add(cells);
    }
    return fmt::format("Backlog exceeded for each share of the time, at a load of {:.3g}\n\n{}",
                       overflow.load, table.text());
}

}  // namespace tracequeue
