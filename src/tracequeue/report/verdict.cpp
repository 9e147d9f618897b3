#include "tracequeue/report/verdict.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/analysis_report.hpp"
#include "tracequeue/report/choice_verdict.hpp"
#include "tracequeue/report/dimension_verdict.hpp"
#include "tracequeue/report/experience_verdict.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/router_verdict.hpp"
#include "tracequeue/report/senders_verdict.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/verdict_figures.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

std::string rate_sentence(const Json& analysis) {
    const std::string name = printable(analysis["inputs"]["trace"].text());
    const std::vector<Json> peaks = analysis["peak_rates"].items();
    if (!peaks.empty()) {
        const Json peak = std::ranges::min(
            peaks, {}, [](const Json& one) { return std::abs(std::log(one["t_s"].number() / 0.1)); });
        return fmt::format("{} averages {}, and reaches {} in its busiest {}.\n", name,
                           format_rate(analysis["trace"]["mean_rate_bps"].number()),
                           format_rate(peak["rate_bps"].number()), format_seconds(peak["t_s"].number()));
    }
    if (const Json series = analysis["series"]; series.is_object()) {
        return fmt::format("{} has {} with a mean of {:.6g}.\n", name,
                           count_of(series["values"].count(), "value"), number_or_zero(series["mean"]));
    }
    return fmt::format("{} has {}, too brief for a peak rate.\n", name,
                       count_of(analysis["trace"]["packets"].count(), "packet"));
}

std::string memory_sentence(const Json& hurst) {
    const std::string verdict = hurst["verdict"].text();
    if (verdict == verdict_words(Memory::long_range)) {
        return fmt::format(
            "It is bursty at every time scale ({}, H = {:.2f}), so its loss falls only slowly "
            "as a buffer grows.\n",
            verdict, hurst["wavelet"]["h"].number());
    }
    return verdict == verdict_words(Memory::short_range)
               ? fmt::format("Its rate evens out over longer times ({}).\n", verdict)
               : fmt::format("It does not show whether its rate evens out over longer times: {}.\n",
                             hurst["explanation"].text());
}

std::string spread_words(const Json& distribution, const std::string& unit, std::string (*format)(double)) {
    const Json p99 = distribution["p99_" + unit];
    const bool too_few = distribution["samples"].is_number() && distribution["samples"].number() < 100;
    return format(distribution["mean_" + unit].number()) + " on average" +
           (p99.is_number() && !too_few ? " and " + format(p99.number()) + " at the 99th percentile" : "");
}

bool has_waits(const Json& flow) {
    return flow["wait"]["mean_s"].is_number() &&
           (number_or_zero(flow["throughput_bps"]) > 0 || number_or_zero(flow["delivered"]) > 0);
}

double mean_wait_of(const Json& flow) {
    return number_or_zero(flow["wait"]["mean_s"]);
}

std::optional<double> loss_of(const Json& flow) {
    const bool is_known = flow["loss_probability"].is_number() && !is_unreliable(flow, "loss_probability");
    return is_known ? std::optional(flow["loss_probability"].number()) : std::nullopt;
}

std::string loss_clause(std::optional<double> loss, std::string_view qualifier = "") {
    if (!loss) {
        return "; this engine cannot tell its loss";
    }
    return *loss > 0 ? fmt::format(", and loses {}{} of its packets", qualifier, share_words(*loss))
                     : ", and loses no packets";
}

std::string tcp_sentence(const Json& flow) {
    if (flow["closed_loop"].is_object()) {
        return "";
    }
    if (number_or_zero(flow["transfers"]) > 0) {
        return fmt::format("  Its {}transfers take {} on average.\n",
                           number_or_zero(flow["unfinished"]) > 0 ? "finished " : "",
                           format_seconds(number_or_zero(flow["completion"]["mean_s"])));
    }
    return flow["goodput_bps"].is_number()
               ? fmt::format("  Its goodput is {}.\n", format_rate(flow["goodput_bps"].number()))
               : "";
}

std::string flow_sentence(const Json& flow, const std::string& subject = "") {
    const std::string name = subject.empty() ? "Flow " + quote(flow["name"].text()) : subject;
    if (!has_waits(flow)) {
        return fmt::format("{} {}.\n", name,
                           number_or_zero(flow["loss_probability"]) > 0 ? "gets no packet through"
                                                                        : "has no packet to measure");
    }
    if (is_unreliable(flow, "wait")) {
        return fmt::format("{} has a wait that this engine cannot tell{}.\n", name,
                           loss_clause(loss_of(flow)));
    }
    return fmt::format("{} {}{}.\n{}", name,
                       mean_wait_of(flow) > 0 ? "waits " + spread_words(flow["wait"], "s", format_any_seconds)
                                              : "does not wait",
                       loss_clause(loss_of(flow)), tcp_sentence(flow));
}

/// The flows that the user asks about: all of them if there is only background.
std::vector<Json> flows_in_question(const Json& result) {
    std::vector<Json> flows = result["flows"].items();
    const auto is_background = [](const Json& flow) { return flow["background"] == Json(true); };
    if (!std::ranges::all_of(flows, is_background)) {
        std::erase_if(flows, is_background);
    }
    return flows;
}

std::string flows_verdict(const Json& result) {
    constexpr std::size_t most_sentences = 4;
    const std::vector<Json> flows = flows_in_question(result);
    // The user did not choose the names of a bare capture's flows.
    if (flows.size() == 2 && flows[0]["name"] == Json("trace") && flows[1]["name"] == Json("trace-return")) {
        return flow_sentence(flows[0], "Traffic down") + flow_sentence(flows[1], "Traffic up");
    }
    std::string text;
    if (flows.size() > most_sentences) {
        const auto slowest = std::ranges::max_element(flows, {}, mean_wait_of);
        const auto lossiest = std::ranges::max_element(flows, {}, loss_of);
        return flow_sentence(*slowest) +
               (loss_of(*lossiest) > loss_of(*slowest) ? flow_sentence(*lossiest) : "") +
               fmt::format("None of the {} waits longer on average{}.\n", count_of(flows.size(), "flow"),
                           loss_of(*slowest) ? ", or loses more" : "");
    }
    for (const Json& flow : flows) {
        text += flow_sentence(flow);
    }
    for (const Json& hop : flows.empty() ? result["hops"].items() : std::vector<Json>()) {
        text += fmt::format("The backlog at hop {} is {}.\n", quote(hop["name"].text()),
                            spread_words(hop["backlog"], "bytes", format_bytes));
    }
    return text.empty() ? "No flow was measured.\n" : text;
}

std::string sweep_verdict(const Json& sweep) {
    std::vector<double> waits;
    std::optional<double> most_loss;
    std::uint64_t answered = 0;
    for (const Json& point : sweep["points"].items()) {
        answered += point["refused"].is_null() ? 1U : 0U;
        for (const Json& flow : flows_in_question(point)) {
            if (has_waits(flow)) {
                waits.push_back(mean_wait_of(flow));
            }
            most_loss = std::max(most_loss, loss_of(flow));
        }
    }
    if (waits.empty()) {
        return "";
    }
    const auto [least, most] = std::ranges::minmax(waits);
    return fmt::format("Over {}{}, a flow waits {}{} on average{}.\n", count_of(answered, "point"),
                       answered < sweep["points"].size() ? " with an answer" : "",
                       least < most ? format_any_seconds(least) + " to " : "", format_any_seconds(most),
                       loss_clause(most_loss, "up to "));
}

std::string error_words(const Json& run) {
    return fmt::format("{}{:.2f} decades", run["error"]["is_lower_bound"] == Json(true) ? "more than " : "",
                       run["error"]["mean_decades"].number());
}

std::string comparison_verdict(const Json& comparison) {
    const double tolerance = comparison["tolerance_decades"].number();
    std::string fastest = fmt::format(
        "No engine is both faster than the packet engine and within {:g} decades of it.\n", tolerance);
    std::string measured;
    for (const Json& run : comparison["runs"].items()) {
        const std::string engine = run["engine"].text();
        if (run["engine"] == comparison["fastest"] && engine != "packet") {
            fastest = fmt::format(
                "The fastest engine within {:g} decades is {}: {:.1f} times as fast as the packet engine, "
                "with a "
                "mean error of {}.\n",
                tolerance, engine, run["speedup"].number(), error_words(run));
        } else if (engine == "measured" && run["error"]["mean_decades"].is_number()) {
            measured += fmt::format("The measurement lies {} from the simulation.\n", error_words(run));
        }
    }
    return fastest + measured;
}

std::string comparisons_verdict(const Json& sweep) {
    std::map<std::string, std::uint64_t> wins;
    double tolerance = 0;
    for (const Json& point : sweep["points"].items()) {
        if (point["refused"].is_null()) {
            ++wins[point["fastest"].is_text() ? point["fastest"].text() : "packet"];
            tolerance = point["tolerance_decades"].number();
        }
    }
    std::vector<std::string> parts;
    parts.reserve(wins.size());
    for (const auto& [engine, points] : wins) {
        parts.push_back(fmt::format("{} at {}", engine, count_of(points, "point")));
    }
    return fmt::format("The fastest engine within {:g} decades is {}.\n", tolerance, join(parts));
}

std::string backlog_sentence(const Json& overflow, std::string_view backlog) {
    const std::vector<Json> curves = overflow["curves"].items();
    const auto exact =
        std::ranges::find(curves, Json("packet"), [](const Json& one) { return one["method"]; });
    const Json curve = exact != curves.end() ? *exact : overflow["curves"][0UL];
    const Tail tail = tail_of(curve["ccdf"]);
    return fmt::format("By the method {}, the {} exceeds {} for 1% of the time, and {} for 0.01%.\n",
                       curve["method"].text(), backlog, format_bytes(tail.level_exceeded_with(1e-2)),
                       format_bytes(tail.level_exceeded_with(1e-4)));
}

std::string overflow_verdict(const Json& overflow) {
    const Json up = overflow["directions"][1];
    return up.is_null() ? backlog_sentence(overflow, "backlog")
                        : backlog_sentence(overflow, "backlog down") + backlog_sentence(up, "backlog up");
}

/// About the flow with the longest round trips.
std::string round_trip_sentence(const Json& replay) {
    const Json flow = std::ranges::max(replay["flows"].items(), {}, [](const Json& one) {
        return number_or_zero(one["round_trip"]["mean_s"]);
    });
    if (number_or_zero(flow["round_trip"]["samples"]) == 0) {
        return "No round trip was measured.\n";
    }
    const bool knows_ways = flow["lost_forward"].is_number() && flow["dropped"].count() > 0;
    return fmt::format("Flow {} takes {} there and back on average{}{}.\n", quote(flow["name"].text()),
                       format_seconds(flow["round_trip"]["mean_s"].number()), loss_clause(loss_of(flow)),
                       knows_ways ? fmt::format(": {} on the way there and {} on the way back",
                                                format_count(flow["lost_forward"].count()),
                                                format_count(flow["lost_return"].count()))
                                  : "");
}

std::string deafness_sentence(const Json& result) {
    return std::ranges::any_of(result["flows"].items(),
                               [](const Json& flow) { return flow["would_react"] == Json(true); })
               ? "The capture's TCP and QUIC would have slowed down at a full queue, and these packets did "
                 "not, so any loss and waits are too high. Use replay --peer with serve to let them react.\n"
               : "";
}

std::string replay_verdict(const Json& replay) {
    const Json lateness = replay["lateness"];
    return fmt::format(
        "The sender {}: it sent {}{}.\n{}", replay["kept_up"].flag() ? "kept up" : "could not keep up",
        count_of(replay["sent"].count(), "packet"),
        number_or_zero(lateness["samples"]) > 0
            ? ", half of them within " + format_seconds(lateness["p50_s"].number()) + " of their time"
            : "",
        replay["flows"][0UL]["round_trip"].is_null() ? "" : round_trip_sentence(replay));
}

std::string verdict_of(const Json& result) {
    const Json command = result["command"];
    if (std::string choice = choice_verdict(result); !choice.empty()) {
        return choice;
    }
    if (result["points"].is_array()) {
        return command == "compare" ? comparisons_verdict(result) : sweep_verdict(result);
    }
    if (command == "simulate" || command == "solve" || command == "emulate" || command == "sink" ||
        result["engine"] == Json("live")) {
        const bool is_approximate = result["parameters"]["exact"] == Json(false);
        return experience_verdict(result) + flows_verdict(result) + deafness_sentence(result) +
               (is_approximate ? "These figures are approximate.\n" : "");
    }
    if (command == "dimension") {
        return dimension_verdict(result);
    }
    if (command == "measure" || command == "identify") {
        return command == "measure" ? measure_verdict(result) : identify_verdict(result);
    }
    return command == "analyze"
               ? rate_sentence(result) + senders_verdict(result) + memory_sentence(result["hurst"])
           : command == "compare"  ? comparison_verdict(result)
           : command == "overflow" ? overflow_verdict(result)
           : command == "replay"   ? replay_verdict(result) + deafness_sentence(result)
                                   : "";
}

}  // namespace

void add_verdict(Json& result) {
    if (const std::string verdict = result["verdict"].is_null() ? verdict_of(result) : ""; !verdict.empty()) {
        result.set("verdict", trim(verdict));
    }
}

}  // namespace tracequeue
