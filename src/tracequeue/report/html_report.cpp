#include "tracequeue/report/html_report.hpp"

#include <fmt/core.h>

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
            kept.push(tail[i]);
            x = tail[i][0UL].number();
            p = tail[i][1].number();
        }
    }
    return kept;
}

/// The result with what the page has no use for taken out.
Json for_the_page(const Json& value, bool with_tails) {
    constexpr std::size_t most_points_with_tails = 12;
    if (value.is_array() && value[0UL].is_object()) {
        Json list = Json::array();
        for (const Json& item : value.items()) {
            list.push(for_the_page(item, with_tails));
        }
        return list;
    }
    if (!value.is_object()) {
        return value;
    }
    with_tails =
        with_tails && !(value["sweep"].is_array() && value["points"].size() > most_points_with_tails);
    Json object = Json::object();
    for (const auto& [key, member] : value.members()) {
        if (key != "ccdf") {
            object.set(key, for_the_page(member, with_tails));
        } else if (with_tails && is_curve(member)) {
            object.set(key, thinned(member));
        }
    }
    return object;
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
                       embedded_style(), inert(for_the_page(result, true)), embedded_chart_library(),
                       embedded_page_script());
}

}  // namespace tracequeue
