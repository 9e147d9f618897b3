#include "tracequeue/report/html/html_report.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/choice_verdict.hpp"

namespace tracequeue {

// The build makes these from Debian's Chart.js and the folder page/.
std::string_view embedded_style();
std::string_view embedded_chart_library();
std::string_view embedded_page_script();

namespace {

bool is_curve(const Json& list) {
    for (std::size_t i = 0; i < list.size(); ++i) {
        if (!list[i][0UL].is_number() || !list[i][1].is_number()) {
            return false;
        }
    }
    return list.is_array();
}

double to_six_digits(double number) {
    return to_number(fmt::format("{:.6g}", number)).value_or(number);
}

/// Leaves out the points of a tail that no eye could tell from their neighbours.
Json thinned(const Json& tail) {
    constexpr double visible_fall = 0.97;
    constexpr double visible_stretch = 1.1;
    Json kept = Json::array();
    double x = 0;
    double p = 0;
    for (std::size_t i = 0; i < tail.size(); ++i) {
        const Json next = tail[i + 1];
        // Looking at the next point keeps both ends of a step.
        if (i == 0 || next.is_null() || next[1].number() <= visible_fall * p ||
            next[0UL].number() > visible_stretch * x) {
            x = tail[i][0UL].number();
            p = tail[i][1].number();
            kept.push(Json::array({to_six_digits(x), to_six_digits(p)}));
        }
    }
    return kept;
}

/// `value` with every member below it passed through `change`, which may drop it by returning nothing.
template <typename Change>
Json with_members_changed(const Json& value, const Change& change) {
    if (value.is_object()) {
        Json object = Json::object();
        for (const auto& [key, member] : value.members()) {
            if (const std::optional<Json> changed = change(key, member)) {
                object.set(key, with_members_changed(*changed, change));
            }
        }
        return object;
    }
    if (!value[0UL].is_object()) {
        return value;
    }
    Json list = Json::array();
    for (const Json& item : value.items()) {
        list.push(with_members_changed(item, change));
    }
    return list;
}

/// The page says of each choice what the verdict does.
Json with_enough(const Json& choices) {
    Json all = Json::array();
    for (const Json& one : choices.items()) {
        all.push(one["experience"].is_array()
                     ? Json::object().merge(one).set("is_enough", is_enough_link(one))
                     : one);
    }
    return all;
}

Json for_the_page(const Json& result) {
    return with_members_changed(result, [](const std::string& key, const Json& member) {
        if (is_listed(key, "points results runs") && member.is_array()) {
            return std::optional(with_enough(
                key == "points" && member.size() > most_points_with_tails ? without_curves(member) : member));
        }
        return std::optional(key == "ccdf" && is_curve(member) ? thinned(member) : member);
    });
}

/// Without any '<', no name in the data can end its element or open another.
std::string inert(const Json& data) {
    std::string text;
    for (const char letter : data.compact()) {
        if (letter == '<') {
            text += "\\u003c";
        } else {
            text += letter;
        }
    }
    return text;
}

}  // namespace

Json without_curves(const Json& result) {
    return with_members_changed(result, [](const std::string& key, const Json& member) {
        const bool is_curves = (member.is_array() || key == "over_time") &&
                               is_listed(key, "ccdf log_bins pmf standard_error over_time waits");
        return is_curves ? std::nullopt : std::optional(member);
    });
}

std::string html_report(const Json& result) {
    return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<title>tracequeue</title>
<style>
{}</style>
</head>
<body>
<noscript>This report draws itself with JavaScript. It loads nothing from the network.</noscript>
<main></main>
<script id="result" type="application/json">{}</script>
<script>
{}</script>
<script>
"use strict";
{}</script>
</body>
</html>
)",
                       embedded_style(), inert(for_the_page(result)), embedded_chart_library(),
                       embedded_page_script());
}

}  // namespace tracequeue
