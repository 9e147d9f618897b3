#include "tracequeue/report/experience_verdict.hpp"

#include <algorithm>
#include <array>
#include <filesystem>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/census_report.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/result/experience.hpp"

namespace tracequeue {
namespace {

Json item_with(const Json& list, std::string_view key, const Json& value) {
    const std::vector<Json> items = list.items();
    const auto found = std::ranges::find(items, value, [&](const Json& item) { return item[key]; });
    return found != items.end() ? *found : Json();
}

/// Three digits are all that these figures can bear.
std::string rough(const Json& figure, std::string (*format)(double)) {
    return format(to_number(fmt::format("{:.3g}", figure.number())).value_or(0));
}

/// Down and up, if the scenario is one link with plain rates.
std::string link_words(const Json& inputs) {
    std::vector<std::string> rates;
    for (const Json& hop : inputs["hops"].items()) {
        rates.push_back(hop["rate_trace"].is_null() && hop["shaper"].is_null()
                            ? format_rate(hop["rate_bps"].number())
                            : "");
    }
    const bool has_twin = rates.size() == 2 &&
                          inputs["hops"][1]["name"] == Json(inputs["hops"][0UL]["name"].text() + "-return");
    if ((rates.size() != 1 && !has_twin) || std::ranges::count(rates, "") > 0) {
        return "this path";
    }
    std::string down = rates.front();
    const std::string& up = rates.back();
    if (down != up && down.substr(down.find(' ')) == up.substr(up.find(' '))) {
        return down.erase(down.find(' ')) + "/" + up;
    }
    return down == up ? down : fmt::format("{} down and {} up", down, up);
}

/// A transfer may be slower for the delay alone, and without a limit a queue makes up for every loss by a
/// wait.
std::string delay_and_buffer_words(const Json& inputs) {
    double delay_s = 0;
    bool has_limit = false;
    for (const Json& hop : inputs["hops"].items()) {
        delay_s += hop["delay_s"].is_number() ? hop["delay_s"].number() : 0;
        has_limit = has_limit || hop["scheduler"] != Json("fifo") ||
                    std::ranges::any_of(std::array{"buffer_packets", "buffer_bytes", "class_buffers"},
                                        [&](const char* key) { return !hop[key].is_null(); });
    }
    std::string words =
        delay_s > 0 ? fmt::format(" with {} of added delay", rough(delay_s, format_seconds)) : "";
    if (!has_limit && inputs["hops"].size() > 0) {
        words += delay_s > 0 ? " and no buffer limit" : " with no buffer limit";
    }
    return words;
}

std::string times_sentence(const Json& result) {
    std::vector<std::string> clauses;
    std::uint64_t unfinished = 0;
    for (const Json& one : result["experience"].items()) {
        unfinished += one["unfinished"].count();
        if (one["mean_s"].is_number()) {
            clauses.push_back(fmt::format(
                "{}{} {} where they took {}", one["name"].text(), clauses.empty() ? " take" : "",
                rough(one["mean_s"], format_seconds), rough(one["captured"]["mean_s"], format_seconds)));
        }
    }
    if (clauses.size() > 1) {
        clauses.back().insert(0, "and ");
    }
    const std::string link = link_words(result["inputs"]) + delay_and_buffer_words(result["inputs"]);
    const std::string count = count_of(unfinished, "transfer");
    if (clauses.empty()) {
        return unfinished > 0 ? fmt::format("On {}, {} did not end.\n", link, count) : "";
    }
    return fmt::format("On {}, {}.{}\n", link, join(clauses),
                       unfinished > 0 ? fmt::format(" That leaves out {} that did not end.", count) : "");
}

std::string media_sentences(const Json& experience) {
    std::string text;
    if (const Json calls = item_with(experience, "name", "calls"); !calls.is_null()) {
        const bool is_one = calls["count"].number() == 1;
        const double mos = calls["mos"].number();
        // G.109 has some users dissatisfied below 4.0, and many below 3.6.
        text +=
            calls["is_enough"].flag()
                ? fmt::format("{} good (MOS {:.1f}).\n", is_one ? "The call stays" : "The calls stay", mos)
                : fmt::format(
                      "{} {}: its MOS falls from {:.1f} to {:.1f}.\n", is_one ? "The call" : "The worst call",
                      mos < 3.6 ? "becomes poor" : "gets worse", calls["captured"]["mos"].number(), mos);
    }
    if (const Json streams = item_with(experience, "name", "streams"); !streams.is_null()) {
        const bool is_one = streams["count"].number() == 1;
        text += streams["is_enough"].flag()
                    ? fmt::format("The link sustains the captured rate of the {}.\n",
                                  is_one ? "stream" : "streams")
                    : fmt::format("The link sustains {:.0f}% of the captured rate of the {}stream.\n",
                                  100 * streams["sustained_share"].number(), is_one ? "" : "worst ");
    }
    return text;
}

/// A video call gets no score, but people notice its delay.
std::string video_call_sentence(const Json& result) {
    double worst_s = 0;
    for (const Json& call : result["calls"].items()) {
        for (const Json& wait : {call["down"]["wait"]["mean_s"], call["up"]["wait"]["mean_s"]}) {
            worst_s = std::max(worst_s, call["mos"].is_null() && wait.is_number() ? wait.number() : 0);
        }
    }
    return worst_s > Experience::unnoticed_s
               ? fmt::format("A video call lags by {} on average.\n", rough(worst_s, format_seconds))
               : "";
}

std::string episode_sentence(const Json& result) {
    constexpr double noticed_wait_s = 0.001;
    const Json worst = result["episodes"][0UL];
    if (worst.is_null() || (worst["dropped"].count() == 0 && worst["max_wait_s"].number() < noticed_wait_s)) {
        return "";
    }
    const bool is_two_way = result["over_time"]["hops"].size() > 1;
    const std::uint64_t dropped = worst["dropped"].count();
    return fmt::format(
        "The worst moment is at {}, when traffic from {} fills the {}: packets wait up to {}{}.\n",
        moment_text(worst), printable(senders_text(worst)),
        is_two_way ? worst["direction"].text() + "link" : "link", rough(worst["max_wait_s"], format_seconds),
        dropped > 0 ? fmt::format(", and {} {} lost", format_count(dropped), dropped == 1 ? "is" : "are")
                    : "");
}

struct LinkChoice {
    std::string label;
    Json result;
    double rate_bps = 0;  ///< Of all its hops.
    bool is_enough = true;
    double shortfall =
        0;  ///< The sum of its slow-downs, in which half a point of MOS counts as twice as slow.
};

bool suffers(const Json& flow) {
    const auto exceeds = [](const Json& figure, double most) {
        return figure.is_number() && figure.number() > most;
    };
    return exceeds(flow["loss_probability"], 1 - Experience::least_sustained) ||
           exceeds(flow["wait"]["mean_s"], Experience::unnoticed_s);
}

std::string label_of_choice(const Json& one) {
    std::vector<std::string> values;
    for (const auto& [key, value] : one["values"].members()) {
        values.push_back(fmt::format("{} {}",
                                     key.substr(key.starts_with("hop.*.") ? 6
                                                : key.starts_with("hop.") ? 4
                                                                          : 0),
                                     value.text()));
    }
    return printable(one["file"].is_text() ? std::filesystem::path(one["file"].text()).stem().string()
                                           : join(values));
}

std::vector<LinkChoice> link_choices(const Json& choices) {
    std::vector<LinkChoice> all;
    for (const Json& one : choices[choices["points"].is_array() ? "points" : "results"].items()) {
        LinkChoice choice{label_of_choice(one), one};
        for (const Json& hop : one["inputs"]["hops"].items()) {
            choice.rate_bps += hop["rate_bps"].number();
        }
        for (const Json& kind : one["experience"].items()) {
            choice.is_enough = choice.is_enough && kind["is_enough"].flag();
            const double own = kind["mos"].is_number()
                                   ? 1 + 2 * (kind["captured"]["mos"].number() - kind["mos"].number())
                               : kind["slowdown"].is_number() ? kind["slowdown"].number()
                                                              : HUGE_VAL;
            choice.shortfall += own;
        }
        // Traffic that is sent as captured takes no longer, so its packets have to tell.
        if (std::ranges::none_of(one["experience"].items(),
                                 [](const Json& kind) { return kind["mean_s"].is_number(); })) {
            choice.is_enough = choice.is_enough && std::ranges::none_of(one["flows"].items(), suffers);
        }
        // A measurement is no link to choose.
        if (one["experience"].size() > 0 && one["engine"] != Json("live")) {
            all.push_back(std::move(choice));
        }
    }
    const auto traffic_of = [](const LinkChoice& one) {
        return one.result["inputs"]["flows"][0UL]["trace"]["packets"];
    };
    // Results of different captures are no choices.
    const bool differ = std::ranges::any_of(
        all, [&](const LinkChoice& one) { return traffic_of(one) != traffic_of(all.front()); });
    return differ ? std::vector<LinkChoice>() : all;
}

std::string experience_cell(const Json& kind) {
    return kind["mos"].is_number()               ? fmt::format("MOS {:.1f}", kind["mos"].number())
           : kind["sustained_share"].is_number() ? format_percent(kind["sustained_share"].number())
           : kind["mean_s"].is_number()          ? rough(kind["mean_s"], format_seconds)
                                                 : "-";
}

}  // namespace

std::string experience_verdict(const Json& result) {
    return times_sentence(result) + media_sentences(result["experience"]) + video_call_sentence(result) +
           episode_sentence(result);
}

std::string choice_verdict(const Json& choices) {
    const std::vector<LinkChoice> all = link_choices(choices);
    if (all.size() < 2) {
        return "";
    }
    // Of those that are enough, the slowest link is the cheapest.
    const LinkChoice& best = *std::ranges::min_element(all, {}, [](const LinkChoice& one) {
        return std::tuple(!one.is_enough, one.is_enough ? one.rate_bps : 0, one.shortfall);
    });
    const auto enough = static_cast<std::uint64_t>(std::ranges::count_if(all, &LinkChoice::is_enough));
    const std::string which =
        enough == 0 ? fmt::format(
                          "No choice is enough. The closest is {}. The command dimension finds the least "
                          "rate that is enough.",
                          best.label)
        : enough == 1 ? fmt::format("Of the {} choices, only {} is enough.", all.size(), best.label)
                      : fmt::format("Of the {} choices, {} are enough. The least that is enough is {}.",
                                    all.size(), enough, best.label);
    return fmt::format(
        "{}\n{}{}Enough means at most {:g} times as long as captured or {} more, a MOS of {:g}, and {:.0f}% "
        "of a stream's rate.\n",
        which, times_sentence(best.result), media_sentences(best.result["experience"]),
        Experience::most_slowdown, format_seconds(Experience::unnoticed_s), Experience::good_mos,
        100 * Experience::least_sustained);
}

std::string choices_table(const Json& choices) {
    const std::vector<LinkChoice> all = link_choices(choices);
    if (all.empty()) {
        return "";
    }
    const std::vector<Json> kinds = all.front().result["experience"].items();
    std::vector<std::string> headings{"choice", "enough"};
    std::vector<std::string> captured{"as captured", ""};
    for (const Json& kind : kinds) {
        headings.push_back(kind["name"].text());
        captured.push_back(experience_cell(kind["captured"]));
    }
    TextTable table(headings, 2);
    table.add(captured);
    for (const LinkChoice& choice : all) {
        std::vector<std::string> cells{choice.label, choice.is_enough ? "yes" : "no"};
        for (const Json& kind : kinds) {
            cells.push_back(experience_cell(item_with(choice.result["experience"], "name", kind["name"])));
        }
        table.add(cells);
    }
    return table.text() + "\n";
}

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
            "The largest host is {}, with {:.0f}% of the bytes, and the largest service is {}, with "
            "{:.0f}%.\n",
            host["address"].text(), std::min(share(host), 100.0), printable(service["name"].text()),
            std::min(share(service), 100.0));
    }
    return text;
}

}  // namespace tracequeue
