#include "tracequeue/report/dimension_verdict.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/experience_verdict.hpp"
#include "tracequeue/report/verdict_figures.hpp"

namespace tracequeue {
namespace {

std::string copies_words(const Json& copies, const Json& trace) {
    const std::string name = printable(trace["file"].text());
    return fmt::format("{} {} of {}", format_count(copies.count()), copies.count() == 1 ? "copy" : "copies",
                       name);
}

std::string sizing_verdict(const Json& answer) {
    const Json traces = answer["inputs"]["traces"];
    const Json first = traces[std::size_t{0}];
    const std::string copies = copies_words(answer["copies"], first);
    const std::string rate = format_rate(answer["rate_bps"].number());
    const std::string buffer = format_bytes(answer["buffer_bytes"].number());
    const double probability = answer["probability"].number();
    const std::string bound = fmt::format(
        "for at most {} of the time", share_words(std::max(probability, BacklogModel::least_probability)));
    const std::string unknown = answer["solved_for"].text();
    if (const Json region = answer["region"]; region.is_array()) {
        return fmt::format(
            "{} carries up to {}, or {}, or a mix from the table.\nThe backlog is then above {} {}.\n", rate,
            copies, copies_words(region[std::size_t{0}][1], traces[1]), buffer, bound);
    }
    if (unknown == "copies") {
        return fmt::format("{} {} with a backlog above {} {}.\n", rate,
                           answer["copies"].count() > 0 ? "carries up to " + copies
                                                        : "cannot carry even " + copies_words(1, first),
                           buffer, bound);
    }
    if (unknown == "rate_bps") {
        return fmt::format("It takes {} to carry {} with a backlog above {} {}.\n", rate, copies, buffer,
                           bound);
    }
    if (unknown == "buffer_bytes") {
        return fmt::format(
            "It takes a buffer of {} to hold the backlog of {} on {} for all but {} of the time.\n", buffer,
            copies, rate, share_words(probability));
    }
    return fmt::format("With {} on {}, the backlog is above {} {}.\n", copies, rate, buffer,
                       probability < BacklogModel::least_probability
                           ? bound
                           : "for " + share_words(probability) + " of the time");
}

std::string search_verdict(const Json& search) {
    const std::string target = search["target_of"].text();
    const auto figure = [&](const std::string& name) {
        return search["target_s"].is_number() ? format_seconds(number_or_zero(search[name + "_s"]))
               : target == "the loss"         ? share_words(number_or_zero(search[name]))
                                              : fmt::format("{:.3g}", number_or_zero(search[name]));
    };
    const bool is_of_rate = search["rate_bps"].is_number();
    const std::string need =
        search["up_rate_bps"].is_number()
            ? fmt::format("{} down and {} up", format_rate(search["rate_bps"].number()),
                          format_rate(search["up_rate_bps"].number()))
        : is_of_rate ? format_rate(search["rate_bps"].number())
                     : count_of(static_cast<std::uint64_t>(search["buffer_packets"].number()), "packet") +
                           " of buffer";
    return fmt::format(
        "Hop {} needs {} {} to keep {} {} {}. There it is {}.\n{}{}", quote(search["hop"].text()),
        !is_of_rate && (target.ends_with("delay") || target.ends_with("MOS")) ? "at most" : "at least", need,
        target, target.ends_with("MOS") ? "from falling below" : "within", figure("target"),
        figure("achieved"),
        search["rests_on_mean_rate"] == Json(true)
            ? "Less would meet that target, but would not carry the capture's mean rate.\n"
            : "",
        experience_verdict(search));
}

}  // namespace

std::string dimension_verdict(const Json& result) {
    return result["trials"].is_array()
               ? search_verdict(result)
               : sizing_verdict(result) +
                     (result["direction"].is_text()
                          ? fmt::format("That is for the direction {}, which asks for more.\n",
                                        result["direction"].text())
                          : "");
}

}  // namespace tracequeue
