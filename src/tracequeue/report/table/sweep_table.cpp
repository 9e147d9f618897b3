#include "tracequeue/report/table/sweep_table.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/choice_verdict.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/report/verdict_figures.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

using SweepCells = std::vector<std::string>;

std::string three_digits(double number) {
    return number >= 1000 ? fmt::format("{:.0f}", number) : fmt::format("{:.3g}", number);
}

std::string decades_text(double decades) {
    return fmt::format("{:.2f}", decades);
}

std::vector<SweepCells> rows_of_flows(const Json& point) {
    std::vector<SweepCells> rows;
    for (const Json& flow : point["flows"].items()) {
        const bool tells_loss = !is_unreliable(flow, "loss_probability");
        rows.push_back({flow["name"].text(),
                        tells_loss ? figure_cell(flow["loss_probability"], format_percent) : "unknown",
                        figure_cell(flow["throughput_bps"], format_rate),
                        figure_cell(flow["wait"]["mean_s"], format_seconds),
                        figure_cell(flow["wait"]["p99_s"], format_seconds),
                        figure_cell(flow["delay"]["mean_s"], format_seconds)});
        if (flow["goodput_bps"].is_number()) {
            rows.back().push_back(figure_cell(flow["goodput_bps"], format_rate));
            rows.back().push_back(flow["transfers"].number() > 0
                                      ? figure_cell(flow["completion"]["mean_s"], format_seconds)
                                      : "-");
        }
    }
    return rows;
}

std::vector<SweepCells> rows_of_runs(const Json& point) {
    std::vector<SweepCells> rows;
    for (const Json& run : point["runs"].items()) {
        rows.push_back({run["engine"].text(), figure_cell(run["elapsed_s"], format_seconds),
                        figure_cell(run["speedup"], three_digits),
                        figure_cell(run["error"]["mean_decades"], decades_text),
                        figure_cell(run["error"]["max_decades"], decades_text)});
    }
    return rows;
}

}  // namespace

std::string sweep_table(const Json& sweep) {
    const std::vector<Json> points = sweep["points"].items();
    const bool compares =
        std::ranges::any_of(points, [](const Json& point) { return point["runs"].is_array(); });
    SweepCells headings;
    for (const Json& axis : sweep["sweep"].items()) {
        headings.push_back(axis["key"].text());
    }
    const std::size_t name_columns = headings.size() + 1;
    std::ranges::copy(compares
                          ? SweepCells{"engine", "time", "speed-up", "mean error", "worst error"}
                          : SweepCells{"flow", "loss", "throughput", "mean wait", "99% wait", "mean delay"},
                      std::back_inserter(headings));
    const auto has_tcp = [](const Json& point) {
        return std::ranges::any_of(point["flows"].items(),
                                   [](const Json& flow) { return flow["goodput_bps"].is_number(); });
    };
    if (std::ranges::any_of(points, has_tcp)) {
        headings.insert(headings.end(), {"goodput", "mean completion"});
    }
    TextTable table(headings, name_columns);
    for (const Json& point : points) {
        std::vector<SweepCells> rows = compares ? rows_of_runs(point) : rows_of_flows(point);
        if (rows.empty()) {
            rows.push_back({"(no answer)"});
        }
        for (const SweepCells& figures : rows) {
            SweepCells cells;
            for (const auto& [key, value] : point["values"].members()) {
                cells.push_back(value.text());
            }
            std::ranges::copy(figures, std::back_inserter(cells));
            table.add(cells);
        }
    }
    return choices_table(sweep) + fmt::format("{} in {}{}\n\n{}", count_of(points.size(), "point"),
                                              format_seconds(sweep["elapsed_s"].number()),
                                              compares ? "; errors are in decades" : "", table.text());
}

}  // namespace tracequeue
