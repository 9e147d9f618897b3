#include "tracequeue/report/experience_verdict.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/census_report.hpp"
#include "tracequeue/report/verdict_figures.hpp"
#include "tracequeue/result/experience.hpp"

namespace tracequeue {
namespace {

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

}  // namespace

std::string captured_times_verdict(const Json& result) {
    return times_sentence(result) + media_sentences(result["experience"]);
}

std::string experience_verdict(const Json& result) {
    return captured_times_verdict(result) + video_call_sentence(result) + episode_sentence(result);
}

}  // namespace tracequeue
