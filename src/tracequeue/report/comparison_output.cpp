#include "tracequeue/report/comparison_output.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

Json describe(const std::optional<Fidelity>& fidelity) {
    return fidelity ? fidelity->describe()
                    : Json::object({{"mean_decades", Json()}, {"max_decades", Json()}});
}

std::string decades_cell(const std::optional<Fidelity>& error, double Fidelity::*figure) {
    return error ? fmt::format("{}{:.2f}", error->is_lower_bound ? ">" : "", (*error).*figure) : "-";
}

std::string level_name(double level) {
    const double decades = -std::log10(level);
    const bool is_whole = std::abs(decades - std::round(decades)) < 0.1;
    return fmt::format("{}e-{:.0f}", is_whole ? 1 : 3, std::ceil(decades - 0.1));
}

using NamedErrors = std::vector<std::pair<std::string, std::optional<Fidelity>>>;

/// Each signed error at each of the reference's levels. The reference is the first that has any.
std::string levels_table(const NamedErrors& errors) {
    const auto reference =
        std::ranges::find_if(errors, [](const auto& row) { return row.second.has_value(); });
    if (reference == errors.end()) {
        return "";
    }
    const Fidelity levels = reference->second.value_or(Fidelity{});
    std::vector<std::string> headings{"error at"};
    for (const Fidelity::Point& point : levels.points) {
        headings.push_back(level_name(point.level));
    }
    TextTable table(headings);
    for (const auto& [name, error] : errors) {
        if (!error || name == "packet") {
            continue;
        }
        std::vector<std::string> cells{name};
        for (const Fidelity::Point& level : levels.points) {
            const auto point = std::ranges::find(error->points, level.level, &Fidelity::Point::level);
            cells.push_back(point == error->points.end()
                                ? "-"
                                : fmt::format("{}{:+.2f}{}", point->found == 0 ? "<" : "", point->decades,
                                              point->is_noisy ? "?" : ""));
        }
        table.add(cells);
    }
    return "\n" + table.text() +
           (levels.noisy_levels == 0
                ? ""
                : fmt::format(
                      "? packet is too noisy here. \"error\" and \"worst\" leave out {} of the {} levels.\n",
                      levels.levels_left_out(), levels.points.size()));
}

std::string levels_table(const Comparison& comparison) {
    NamedErrors errors;
    for (const ComparedRun& run : comparison.runs) {
        errors.emplace_back(run.result.engine, run.error);
    }
    errors.emplace_back("noise of packet", comparison.spread);
    return levels_table(errors);
}

bool has_unreliable_loss(const Result& result) {
    return std::ranges::any_of(
        result.flows, [](const FlowResult& flow) { return is_unreliable(flow, "loss_probability"); });
}

std::string loss_cell(const ComparedRun& run) {
    return format_percent(run.loss_probability) + (has_unreliable_loss(run.result) ? "!" : "");
}

/// In percent of the reference, or null if that is zero.
Json percent_off(double found, double reference) {
    return reference > 0 ? Json(100 * (found / reference - 1)) : Json();
}

std::string speedup_cell(std::optional<double> speedup) {
    return speedup ? fmt::format("{:.{}f}x", *speedup, *speedup < 100 ? 1 : 0) : "-";
}

std::string footnotes(const Comparison& comparison) {
    std::string text = "\nErrors are in decades of tail probability against packet";
    text += comparison.spread ? fmt::format(", whose own noise is {:.2f} (at worst {:.2f}).\n",
                                            comparison.spread->mean_decades, comparison.spread->max_decades)
                              : "; run several replications to learn its own noise.\n";
    if (std::ranges::any_of(comparison.runs, has_unreliable_loss, &ComparedRun::result)) {
        text += "! marks a figure that the engine's method cannot get right.\n";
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
    const Distribution& exact = comparison.runs.front().quantity;
    for (const ComparedRun& run : comparison.runs) {
        runs.push(to_json(run.result, "simulate", inputs)
                      .set("speedup", run.speedup)
                      .set("event_ratio", run.event_ratio)
                      .set("error", describe(run.error))
                      .set("mean_error_percent", percent_off(run.quantity.mean.value, exact.mean.value))
                      .set("p99_error_percent", percent_off(run.quantity.tail.level_exceeded_with(0.01),
                                                            exact.tail.level_exceeded_with(0.01)))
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
        table.add(
            {run.result.engine, format(run.quantity.mean.value), percentile_cell(run.quantity, "p50", format),
             percentile_cell(run.quantity, "p90", format), percentile_cell(run.quantity, "p99", format),
             percentile_cell(run.quantity, "p999", format), comparison.is_of_wait ? loss_cell(run) : "-",
             run.speedup ? format_seconds(run.result.elapsed_s) : "-", speedup_cell(run.speedup),
             decades_cell(run.error, &Fidelity::mean_decades),
             decades_cell(run.error, &Fidelity::max_decades)});
    }
    return fmt::format("{}\n\n{}{}{}",
                       comparison.is_of_wait ? "Wait of the foreground" : "Backlog of the first hop",
                       table.text(), levels_table(comparison), footnotes(comparison));
}

Json to_json(const Overflow& overflow, const Json& inputs) {
    Json curves = Json::array();
    for (const OverflowCurve& curve : overflow.curves) {
        Json json = Json::object({{"method", curve.method}, {"elapsed_s", curve.elapsed_s}});
        if (curve.error) {
            json.set("error", curve.error->describe());
        }
        json.merge(to_json(curve.backlog, "bytes"));
        if (!curve.backlog.standard_error.points.empty()) {
            json.set("standard_error", to_json(curve.backlog.standard_error));
        }
        curves.push(json);
    }
    return result_envelope("overflow", inputs, overflow.warnings, overflow.elapsed_s)
        .set("load", overflow.load)
        .set("curves", curves);
}

std::string to_table(const Overflow& overflow) {
    const bool has_tilted = std::ranges::count(overflow.curves, "tilted", &OverflowCurve::method) > 0;
    const int decades = has_tilted ? 9 : 6;
    std::vector<std::string> headings{"method", "mean"};
    for (int decade = 1; decade <= decades; ++decade) {
        headings.push_back(fmt::format("1e-{}", decade));
    }
    headings.emplace_back("time");
    if (overflow.curves.front().error) {
        headings.insert(headings.end(), {"error", "worst"});
    }
    TextTable table(headings);
    NamedErrors errors;
    for (const OverflowCurve& curve : overflow.curves) {
        std::vector<std::string> cells{curve.method, format_bytes(curve.backlog.mean.value)};
        std::vector<std::string> noise{"  standard error", ""};
        for (int decade = 1; decade <= decades; ++decade) {
            const double p = std::pow(10, -decade);
            const double level = curve.backlog.tail.level_exceeded_with(p);
            // A simulation's largest backlog is no quantile of the levels that it never reached.
            const bool is_reached = !curve.backlog.max || decade <= 6;
            cells.push_back(is_reached ? format_bytes(level) : "-");
            noise.push_back(fmt::format("{:.1f}%", 100 * curve.backlog.standard_error.at(level) / p));
        }
        cells.push_back(format_seconds(curve.elapsed_s));
        if (curve.error) {
            cells.push_back(decades_cell(curve.error, &Fidelity::mean_decades));
            cells.push_back(decades_cell(curve.error, &Fidelity::max_decades));
        }
        table.add(cells);
        if (curve.method == "tilted") {
            noise.resize(cells.size());
            table.add(noise);
        }
        errors.emplace_back(curve.method, curve.error);
    }
    return fmt::format("Backlog exceeded for each share of the time, at a load of {:.3g}\n\n{}{}",
                       overflow.load, table.text(), overflow.curves.size() > 1 ? levels_table(errors) : "");
}

}  // namespace tracequeue
