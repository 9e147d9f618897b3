#include "tracequeue/report/transfer_verdict.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

Json item_with(const Json& list, std::string_view key, const Json& value) {
    const std::vector<Json> items = list.items();
    const auto found = std::ranges::find(items, value, [&](const Json& item) { return item[key]; });
    return found != items.end() ? *found : Json();
}

/// Empty unless the flow has one hop, with one plain rate.
std::string rate_words(const Json& inputs, const Json& flow) {
    const Json hops = item_with(inputs["flows"], "name", flow["name"])["hops"];
    const Json hop = item_with(inputs["hops"], "name", hops[0UL]);
    return hops.size() == 1 && hop["rate_trace"].is_null() && hop["shaper"].is_null()
               ? format_rate(hop["rate_bps"].number())
               : "";
}

std::string link_words(const Json& inputs, const Json& flow, const Json& back) {
    std::string down = rate_words(inputs, flow);
    const std::string up = back.is_null() ? down : rate_words(inputs, back);
    if (down.empty() || up.empty()) {
        return "this path";
    }
    if (down != up && down.substr(down.find(' ')) == up.substr(up.find(' '))) {
        return down.erase(down.find(' ')) + "/" + up;
    }
    return down == up ? down : fmt::format("{} down and {} up", down, up);
}

double transfer_share(const Json& flow) {
    const bool has_both = flow["captured"].is_object() && flow["closed_loop"]["transfer_share"].is_number();
    return has_both ? flow["closed_loop"]["transfer_share"].number() : 0;
}

std::string capture_sentence(const Json& inputs, const Json& flow, const Json& back) {
    constexpr double sliver = 0.02;
    constexpr double enough = 0.2;
    if (transfer_share(flow) + transfer_share(back) < enough) {
        return "";
    }
    std::vector<std::string> clauses;
    std::uint64_t unfinished = 0;
    for (const auto& [one, noun] :
         {std::pair{flow, back.is_null() ? "transfers" : "downloads"}, {back, "uploads"}}) {
        unfinished += one["unfinished"].is_number() ? one["unfinished"].count() : 0;
        if (transfer_share(one) >= sliver) {
            clauses.push_back(fmt::format("{}{} {} where they took {}", noun, clauses.empty() ? " take" : "",
                                          format_seconds(one["completion"]["mean_s"].number()),
                                          format_seconds(one["captured"]["completion"]["mean_s"].number())));
        }
    }
    return fmt::format("On {}, {}.{}\n", link_words(inputs, flow, back), join(clauses, ", and "),
                       unfinished > 0 ? fmt::format(" That leaves out {} that did not end.",
                                                    count_of(unfinished, "transfer"))
                                      : "");
}

}  // namespace

std::string transfers_verdict(const Json& result) {
    const Json inputs = result["inputs"];
    std::vector<std::pair<std::string, std::string>> sentences;
    const std::vector<Json> flows = result["flows"].items();
    const bool has_foreground =
        std::ranges::any_of(flows, [](const Json& one) { return one["background"] != Json(true); });
    for (const Json& flow : flows) {
        if (flow["closed_loop"].is_null() || (has_foreground && flow["background"] == Json(true)) ||
            !item_with(inputs["flows"], "name", flow["name"])["returns_for"].is_null()) {
            continue;
        }
        const Json back = item_with(result["flows"], "name",
                                    item_with(inputs["flows"], "returns_for", flow["name"])["name"]);
        if (std::string sentence = capture_sentence(inputs, flow, back); !sentence.empty()) {
            sentences.emplace_back(flow["name"].text(), std::move(sentence));
        }
    }
    std::string text;
    for (const auto& [name, sentence] : sentences) {
        text += (sentences.size() > 1 ? fmt::format("Flow {}: ", quote(name)) : "") + sentence;
    }
    return text;
}

}  // namespace tracequeue
