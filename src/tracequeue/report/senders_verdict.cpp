#include "tracequeue/report/senders_verdict.hpp"

#include "tracequeue/report/census_report.hpp"
#include "tracequeue/report/verdict_figures.hpp"

namespace tracequeue {

std::string senders_verdict(const Json& analysis) {
    std::string text;
    if (const Json down = analysis["directions"][0UL], up = analysis["directions"][1];
        down["mean_rate_bps"].is_number()) {
        text += fmt::format("That is {} down and {} up.\n", rough(down["mean_rate_bps"], format_rate),
                            rough(up["mean_rate_bps"], format_rate));
    }
    if (const Json burst = analysis["bursts"][0UL]; !burst.is_null()) {
        // What comes down is caused by whoever asked for it.
        const std::string receivers = burst["direction"] == Json("down") && burst["receivers"].is_array()
                                          ? " to " + senders_text(burst, "receivers")
                                          : "";
        text += fmt::format(
            "Its worst burst is at {}: {} {}{}{}.\n", moment_text(burst), rough(burst["bytes"], format_bytes),
            burst["rate_bps"].is_number() ? "in " + rough(burst["duration_s"], format_seconds) : "at once",
            burst["rate_bps"].is_number() ? ", at " + rough(burst["rate_bps"], format_rate) : "",
            burst["senders"].is_null() ? "" : ", from " + senders_text(burst) + receivers);
    }
    const auto share = [&](const Json& one) {
        return 100 * one["bytes"].number() / analysis["trace"]["bytes"].number();
    };
    const std::vector<Json> conversations = analysis["conversations"].items();
    const auto flood =
        std::ranges::find_if(conversations, [](const Json& one) { return one["summed"].is_number(); });
    if (flood != conversations.end()) {
        text += fmt::format("A flood of {} that led nowhere has {:.0f}% of the bytes: {}.\n",
                            count_of((*flood)["summed"].count(), "conversation"), share(*flood),
                            printable((*flood)["name"].text()));
    }
    // Beside a flood, the largest may be any one of its hosts.
    if (const Json host = analysis["hosts"][0UL], service = analysis["services"][0UL];
        host["address"].is_text() && host["address"] != Json("other") &&
        (flood == conversations.end() || share(host) >= 1)) {
        text += fmt::format(
            "The largest host is {}, with {:.{}f}% of the bytes, and the largest service is {}, with "
            "{:.0f}%.\n",
            host["address"].text(), std::min(share(host), 100.0), share(host) < 1 ? 2 : 0,
            printable(service["name"].text()), std::min(share(service), 100.0));
    }
    return text;
}

}  // namespace tracequeue
