#include "tracequeue/report/choice_verdict.hpp"

#include <cmath>
#include <filesystem>

#include "tracequeue/report/experience_verdict.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/report/verdict_figures.hpp"
#include "tracequeue/result/experience.hpp"

namespace tracequeue {
namespace {

struct LinkChoice {
    std::string label;
    Json result;
    bool is_enough;
    double rate_bps = 0;  ///< Of all its hops.
    /// The sum of its slow-downs, in which half a point of MOS counts as twice as slow.
    double shortfall = 0;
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
        LinkChoice choice{label_of_choice(one), one, is_enough_link(one)};
        for (const Json& hop : one["inputs"]["hops"].items()) {
            choice.rate_bps += hop["rate_bps"].number();
        }
        for (const Json& kind : one["experience"].items()) {
            const double own = kind["mos"].is_number()
                                   ? 1 + 2 * (kind["captured"]["mos"].number() - kind["mos"].number())
                               : kind["slowdown"].is_number() ? kind["slowdown"].number()
                                                              : HUGE_VAL;
            choice.shortfall += own;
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

bool is_enough_link(const Json& result) {
    const std::vector<Json> kinds = result["experience"].items();
    // Traffic that is sent as captured takes no longer, so its packets have to tell.
    return std::ranges::all_of(kinds, [](const Json& kind) { return kind["is_enough"] == Json(true); }) &&
           (std::ranges::any_of(kinds, [](const Json& kind) { return kind["mean_s"].is_number(); }) ||
            std::ranges::none_of(result["flows"].items(), suffers));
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
        "{}\n{}Enough means at most {:g} times as long as captured or {} more, a MOS of {:g}, and {:.0f}% "
        "of a stream's rate.\n",
        which, captured_times_verdict(best.result), Experience::most_slowdown,
        format_seconds(Experience::unnoticed_s), Experience::good_mos, 100 * Experience::least_sustained);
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

}  // namespace tracequeue
