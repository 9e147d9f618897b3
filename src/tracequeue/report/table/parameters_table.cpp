#include "tracequeue/report/table/parameters_table.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/table/text_table.hpp"

namespace tracequeue {
namespace {

std::string parameter_cell(const Json& value) {
    if (value.is_number()) {
        return fmt::format("{:.5g}", value.number());
    }
    return value.is_text() ? value.text() : "-";
}

std::string parameter_rows(const Json& rows) {
    std::vector<std::string> headings;
    for (const auto& [key, value] : rows[std::size_t{0}].members()) {
        headings.push_back(key);
    }
    TextTable table(headings);
    for (const Json& row : rows.items()) {
        std::vector<std::string> cells;
        cells.reserve(headings.size());
        for (const std::string& key : headings) {
            cells.push_back(parameter_cell(row[key]));
        }
        table.add(cells);
    }
    return table.text();
}

std::string parameters_of_one(const Json& derived) {
    TextTable table({"derived for", derived["name"].text()});
    std::string lists;
    for (const auto& [key, value] : derived.members()) {
        if (value.is_array()) {
            lists += fmt::format("\n{}\n{}", key, parameter_rows(value));
        } else if (key != "name") {
            table.add({key, parameter_cell(value)});
        }
    }
    return "\n" + table.text() + lists;
}

std::string sampling_line(const Json& sampling) {
    if (sampling["exact_because"].is_text()) {
        return fmt::format("\nEvery packet was simulated, because {}.\n",
                           printable(sampling["exact_because"].text()));
    }
    const bool is_of_wait = sampling["mean_wait_error"].is_number();
    return fmt::format("\n{:.2g}% of the packets were simulated. Sampling leaves ±{:.1f}% on the mean {}.\n",
                       100 * sampling["share"].number(),
                       100 * sampling[is_of_wait ? "mean_wait_error" : "completion_error"].number(),
                       is_of_wait ? "wait" : "completion");
}

std::string self_check_line(const Json& check) {
    const Json decades = check["mean_decades"];
    return fmt::format(
        "\nSelf-check against {} of the engine {}: {} has {:.2f} times the mean{}.\n",
        count_of(check["packets"].count(), "packet"), check["against"].text(), check["of"].text(),
        check["mean_ratio"].number(),
        decades.is_number() ? fmt::format(", and a tail {:.2f} decades away", decades.number()) : "");
}

}  // namespace

std::string parameters_table(const Json& parameters) {
    std::string text;
    for (const std::string_view list : {"hops", "flows"}) {
        for (const Json& derived :
             parameters[list].is_array() ? parameters[list].items() : std::vector<Json>{}) {
            text += parameters_of_one(derived);
        }
    }
    text += parameters["sampling"].is_object() ? sampling_line(parameters["sampling"]) : "";
    if (const Json tilting = parameters["tilting"]; tilting.is_object()) {
        text += fmt::format("\n{} leave ±{:.1f}% on the loss and ±{:.1f}% on the mean wait.\n",
                            count_of(tilting["samples"].count(), "weighted sample"),
                            100 * tilting["loss_error"].number(), 100 * tilting["mean_wait_error"].number());
    }
    text += parameters["self_check"]["of"].is_text() ? self_check_line(parameters["self_check"]) : "";
    if (const Json reason = parameters["chosen_because"]; reason.is_text()) {
        text += fmt::format("\nThis engine was chosen because {}.\n", printable(reason.text()));
    }
    return text;
}

}  // namespace tracequeue
