#include "tracequeue/question/commands/dimension_search.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/sweep/search.hpp"

namespace tracequeue {
namespace {

constexpr std::array<const char*, 6> target_flags{"--completion", "--delay", "--loss",
                                                  "--page-time",  "--mos",   "--slowdown"};

Target target_of(const Call& call) {
    if (std::ranges::count_if(target_flags, [&](const char* flag) { return call.has(flag); }) != 1) {
        throw InputError(
            "a search over simulations needs one target; give one of --completion, --delay, --loss, "
            "--page-time, --mos and --slowdown, as in --completion 200ms");
    }
    const auto* const flag =
        std::ranges::find_if(target_flags, [&](const char* one) { return call.has(one); });
    const auto figure = static_cast<Target::Figure>(flag - target_flags.begin());
    Target target{figure, 0};
    const Setting& given = call.get(*flag);
    target.most = target.is_of_time()              ? to_seconds(read_positive_time(given))
                  : figure == Target::Figure::loss ? read_probability(given)
                  : figure == Target::Figure::mos  ? read_between(given, 1, 4.5)
                                                   : read_between(given, 1, 1e6);
    if (const Setting* percentile = call.find("--percentile")) {
        if (!target.is_of_time()) {
            percentile->refuse("only a time has percentiles; leave this out");
        }
        target.percentile = percentile->choice({"50", "90", "95", "99", "99.9", "99.99"});
    }
    return target;
}

Call scenario_call(const Call& call) {
    if (call.all("TRACE").size() > 1 || call.has("--probability")) {
        throw InputError(
            "a search over simulations takes one scenario or trace, and no --probability; describe a mix in "
            "a scenario");
    }
    Call scenario = call;
    scenario.add("SCENARIO", call.get("TRACE").text());
    return scenario;
}

const Hop& hop_to_change(const Call& call, const Scenario& scenario, const Search& search) {
    std::vector<const Hop*> crossed;
    for (const Flow& flow : scenario.flows) {
        // A twin follows its hop unless it has values of its own, so it is changed only by name.
        if (search.target.judges(flow.name, flow.background) &&
            (flow.returns_for.empty() || call.has("--flow") || call.has("--hop"))) {
            for (const std::vector<std::uint32_t>& path : {flow.hops, flow.return_hops}) {
                std::ranges::transform(path, std::back_inserter(crossed),
                                       [&](std::uint32_t hop) { return &scenario.hops[hop]; });
            }
        }
    }
    if (crossed.empty()) {
        throw InputError(scenario.name,
                         "all its flows are background, so none is judged; name one with --flow");
    }
    const Hop& hop = call.has("--hop") ? call.get("--hop").entry_of(scenario.hops)
                                       : **std::ranges::min_element(crossed, {}, [](const Hop* one) {
                                             return one->sustained_rate().bps();
                                         });
    const auto refuse = [&](std::string_view fault, std::string_view remedy) {
        throw InputError(scenario.name, fmt::format("hop {} {}; {}, or choose another hop with --hop",
                                                    quote(hop.name), fault, remedy));
    };
    if (std::ranges::count(crossed, &hop) == 0) {
        refuse("is not on the path of a flow that is judged", "name one of its flows with --flow");
    }
    if (search.is_of_rate && hop.rate_trace) {
        refuse("has a rate_trace, so there is no one rate to find", "add --find buffer");
    }
    if (!search.is_of_rate && !hop.class_buffers.empty()) {
        refuse("has a buffer for each class, so there is no one buffer to find", "try some with sweep");
    }
    return hop;
}

Json json_of(const Search& search, double elapsed_s) {
    const std::string key = search.is_of_rate ? "rate_bps" : "buffer_packets";
    const std::string unit = search.target.is_of_time() ? "_s" : "";
    const auto trial_json = [&](const Search::Trial& trial) {
        return Json::object({{key, trial.value},
                             {"achieved" + unit, trial.achieved ? Json(trial.achieved->value) : Json()},
                             {"meets_target", trial.meets}});
    };
    Json trials = Json::array();
    for (const Search::Trial& trial : search.trials) {
        trials.push(trial_json(trial));
    }
    return to_json(search.result, "dimension", search.inputs)
        .set("elapsed_s", elapsed_s)
        .set("solved_for", key)
        .set("hop", search.hop)
        .set("target_of", search.target.words())
        .set("target" + unit, search.target.most)
        .merge(trial_json(search.answer))
        .merge(search.up_over_down > 0
                   ? Json::object({{"down_rate_bps", search.answer.value},
                                   {"up_rate_bps", std::round(search.up_over_down * search.answer.value)},
                                   {"rests_on_mean_rate", search.rests_on_mean}})
                   : Json())
        .set("trials", trials);
}

std::string table_of(const Search& search) {
    return fmt::format("The search took {}. This is the one at the answer.\n{}",
                       count_of(search.trials.size(), "simulation"), to_table(search.result));
}

}  // namespace

Options search_options() {
    return {
        {"--completion", "TIME",
         "Search over simulations of a scenario or a trace: the completion time that TCP's transfers may "
         "take"},
        {"--delay", "TIME", "Or the delay that packets may have"},
        {"--loss", "P", "Or the share of packets that may be lost"},
        {"--page-time", "TIME", "Or the time that a capture's pages may take to load"},
        {"--mos", "SCORE", "Or the least MOS of a capture's calls, such as 4"},
        {"--slowdown", "FACTOR", "Or how many times as long as in the capture things may take, such as 1.5"},
        {"--percentile", "N", "Hold this percentile to the target, such as 99 (default: the mean)"},
        {"--find", "rate|buffer",
         "What to search for (default: the buffer if --rate is given, or else the rate)"},
        {"--hop", "NAME", "The hop to change (default: the slowest on the flow's path)"},
        {"--flow", "NAME", "The flow to judge (default: the worst of the foreground)"},
        {"--link", "NAME", "A typical link, as for simulate, whose rate or buffer is then searched"},
        {"--queue", "NAME", "The link's queue, as for simulate"},
        {"--added-rtt", "TIME", "Lengthen the round trip by this much"},
        {"--set", "KEY=VALUE", "Change a key of the scenario", Option::Use::repeated}};
}

Answer dimension_by_search(const Call& call, Listener& listener) {
    Search search{target_of(call), ""};
    search.is_of_rate =
        call.has("--find") ? call.get("--find").choice({"rate", "buffer"}) == 0 : !call.has("--rate");
    ScenarioInput input(scenario_call(call), listener);
    // A search needs a rate to start from, and replications to tell its noise.
    if (input.is_bare_trace() && search.is_of_rate && !call.has("--rate")) {
        apply_override(input.settings(), "hop.link.rate=100Mbps");
    }
    const Scenario given = input.read();
    if (input.settings().find("replications") == nullptr &&
        std::ranges::any_of(given.flows, [](const Flow& flow) { return flow.traffic->is_random(); })) {
        apply_override(input.settings(), "replications=4");
    }
    search.target.flow = call.has("--flow") ? call.get("--flow").entry_of(given.flows).name : "";
    search.hop = hop_to_change(call, given, search).name;
    const Stopwatch stopwatch;
    const bool is_both_ways =
        search.is_of_rate && !call.has("--hop") && !call.has("--rate") &&
        std::ranges::count(given.hops, search.hop + std::string(return_suffix), &Hop::name) > 0 &&
        !std::ranges::all_of(given.flows, &std::string::empty, &Flow::returns_for);
    search = (is_both_ways ? run_search_both_ways : run_search)(
        std::move(search), input.settings(), [&](const Setting& varied) { return input.read(varied); },
        listener.progress());
    return {json_of(search, stopwatch.seconds()), table_of(search)};
}

}  // namespace tracequeue
