#include "tracequeue/sweep/search.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/engine.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/engine/tilted/tilted.hpp"
#include "tracequeue/result/fidelity.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {
namespace {

void set_rate(Setting& settings, const std::string& hop, double bps) {
    apply_override(settings, fmt::format("hop.{}.rate={:.0f}bps", hop, std::max(bps, 1.0)), "--find");
}

class Searcher {
public:
    Searcher(Search search, const Setting& settings, const std::function<Scenario(const Setting&)>& read,
             const Progress& progress)
        : search_(std::move(search)),
          settings_(settings),
          read_(read),
          progress_(progress),
          given_(read(settings)) {}

    Search run() && {
        const bool seeks_largest = !search_.is_of_rate && (search_.target.figure == Target::Figure::delay ||
                                                           search_.target.figure == Target::Figure::mos);
        auto [fails, meets] = search_.is_of_rate ? bracket_rate() : bracket_buffer(seeks_largest);
        // The noise of a simulation is larger than 2%.
        while (std::abs(meets - fails) > std::max(1.0, 0.02 * meets)) {
            const double middle = std::round((fails + meets) / 2);
            (try_value(middle) ? meets : fails) = middle;
        }
        if (conflicts_.contains(fails)) {
            throw InputError(
                fmt::format("{} is within {} at the least {} that hop {}'s other settings allow, so they set "
                            "the limit. Below it: {}",
                            search_.target.words(), search_.target.format(search_.target.most), sought(),
                            quote(search_.hop), conflicts_[fails]));
        }
        std::ranges::sort(search_.trials, {}, &Search::Trial::value);
        if (const Estimate achieved = search_.answer.achieved.value_or(Estimate{});
            achieved.interval && achieved.interval->high > 1.1 * search_.target.most &&
            search_.result.engine != "tilted") {
            search_.result.warnings.push_back(
                fmt::format("at the answer {} may be as high as {}, so the answer is rough; raise the "
                            "replications or the duration",
                            search_.target.words(), search_.target.format(achieved.interval->high)));
        }
        return std::move(search_);
    }

private:
    [[nodiscard]] const char* sought() const { return search_.is_of_rate ? "rate" : "buffer"; }
    [[nodiscard]] const Hop& given_hop() const {
        return *std::ranges::find(given_.hops, search_.hop, &Hop::name);
    }

    /// A value that fails and one that meets the target.
    std::pair<double, double> bracket_rate() {
        constexpr int most_doublings = 12;
        double rate = given_hop().rate.bits_per_second();
        const bool first_meets = try_value(rate);
        for (int step = 0; step < most_doublings && (first_meets || is_improving()); ++step) {
            const double next = std::max(1.0, std::round(first_meets ? rate / 2 : rate * 2));
            if (try_value(next) != first_meets) {
                return first_meets ? std::pair(next, rate) : std::pair(rate, next);
            }
            rate = next;
        }
        give_up(first_meets);
    }

    /// Completion times are high with too small a buffer and again with too large a one, so this goes up from
    /// the smallest.
    std::pair<double, double> bracket_buffer(bool seeks_largest) {
        constexpr std::uint64_t most_packets = 1U << 20U;
        bool has_met = false;
        for (std::uint64_t count = 1; count <= most_packets; count *= 2) {
            const auto packets = static_cast<double>(count);
            const bool meets = try_value(packets);
            if (seeks_largest ? has_met && !meets : meets) {
                return seeks_largest ? std::pair(packets, packets / 2)
                                     : std::pair(std::floor(packets / 2), packets);
            }
            has_met = meets;
            if (!has_overflowed_) {
                break;
            }
        }
        give_up(has_met);
    }

    [[nodiscard]] double badness_of(const Search::Trial& trial) const {
        return trial.achieved ? search_.target.badness(trial.achieved->value) : HUGE_VAL;
    }

    /// Whether the last three doublings of the rate have gained 2%.
    [[nodiscard]] bool is_improving() const {
        const std::vector<Search::Trial>& trials = search_.trials;
        const auto at = [&](std::size_t back) { return badness_of(trials[trials.size() - back]); };
        return trials.size() < 4 || at(4) == HUGE_VAL || at(1) < 0.98 * at(4);
    }

    [[noreturn]] void give_up(bool always_meets) const {
        const Target& target = search_.target;
        double best = HUGE_VAL;
        for (const Search::Trial& trial : search_.trials) {
            best = std::min(best, badness_of(trial));
        }
        if (always_meets) {
            throw InputError(
                given_.name,
                fmt::format("{} is within {} at every {} tried, so that is not what limits it; ask for less",
                            target.words(), target.format(target.most), sought()));
        }
        if (best == HUGE_VAL) {
            throw InputError(given_.name, fmt::format("hop {} is overloaded or its settings do not hold at "
                                                      "every {} tried, or the duration is too short for its "
                                                      "transfers; check the scenario with simulate",
                                                      quote(search_.hop), sought()));
        }
        const Hop& hop = given_hop();
        const char* const beside_rate =
            hop.sustained_rate().bps() < hop.rate.bps() ? "shaper"
            : search_.least_rate == 0 &&
                    std::ranges::count(given_.hops, hop.name + std::string(return_suffix), &Hop::name) > 0
                ? "other direction's rate or the round trip"
                : "round trip";
        throw InputError(
            given_.name,
            fmt::format("no {} of hop {} brings {} to {}; the best was {}, so allow more, "
                        "or change what else limits it, such as the {}",
                        sought(), quote(search_.hop), target.words(), target.format(target.most),
                        target.format(target.badness(best)), search_.is_of_rate ? beside_rate : "rate"));
    }

    /// Nothing where it has no steady state, or where the value is too small for the hop's other settings,
    /// such as a shaper's rate or an AQM's thresholds.
    std::optional<Scenario> scenario_at(double value) {
        Setting varied = settings_;
        apply_override(
            varied,
            fmt::format("hop.{}.{}={:.0f}{}", search_.hop, sought(), value, search_.is_of_rate ? "bps" : "p"),
            "--find");
        if (search_.up_over_down > 0) {
            set_rate(varied, search_.hop + std::string(return_suffix), search_.up_over_down * value);
        }
        std::optional<Scenario> scenario;
        try {
            check_stability(scenario.emplace(read_(varied)));
            return scenario;
        } catch (const InputError& error) {
            if (!scenario) {
                conflicts_[value] = error.what();
            }
            return std::nullopt;
        }
    }

    /// A run that is too short for the target's loss would meet it by losing nothing.
    [[nodiscard]] Result simulate(const Scenario& scenario, const Progress& progress) const {
        if (search_.target.figure == Target::Figure::loss &&
            is_too_rare_to_count(scenario, search_.target.most) && suits_tilting(scenario)) {
            if (std::optional<Result> result = tell_loss_from(search_.target.most, scenario, progress)) {
                return std::move(*result);
            }
        }
        Result result = run_engine(engines().front(), scenario, {progress});
        // With three losses expected, one run in twenty has none.
        if (const Target& target = search_.target;
            target.figure == Target::Figure::loss && target.most > 0 && !scenario.has_tcp() &&
            target.most * packets_in(scenario) < 3 &&
            std::ranges::any_of(scenario.flows, [](const Flow& flow) { return flow.traffic->is_random(); })) {
            result.warnings.push_back(
                fmt::format("the run has too few packets to show a loss of {}, so the answer "
                            "is only the least at which it loses none",
                            target.format(target.most)));
        }
        return result;
    }

    bool try_value(double value) {
        const std::optional<Scenario> scenario =
            value >= search_.least_rate ? scenario_at(value) : std::nullopt;
        const std::string task = fmt::format(
            "trial {} of hop {}, with {}", search_.trials.size() + 1, quote(search_.hop),
            search_.is_of_rate ? format_rate(value) : count_of(static_cast<std::uint64_t>(value), "packet"));
        const Progress progress = [&](std::string_view /*engine*/, double share) { progress_(task, share); };
        Result result = scenario ? simulate(*scenario, progress_ ? progress : nullptr) : Result{};
        const std::optional<Estimate> achieved =
            scenario ? search_.target.figure_in(given_, result) : std::nullopt;
        const Search::Trial& trial = search_.trials.emplace_back(Search::Trial{
            value, achieved,
            achieved &&
                search_.target.badness(achieved->value) <= search_.target.badness(search_.target.most)});
        has_overflowed_ = !scenario || std::ranges::any_of(result.hops, [&](const HopResult& hop) {
            return hop.name == search_.hop && (!hop.packets || hop.packets->drops[DropReason::overflow] > 0);
        });
        // Each value that meets the target is closer to the boundary than those before it.
        if (trial.meets && scenario) {
            search_.answer = trial;
            search_.result = std::move(result);
            search_.inputs = scenario->describe();
        }
        return trial.meets;
    }

    Search search_;
    const Setting& settings_;
    const std::function<Scenario(const Setting&)>& read_;
    const Progress& progress_;
    Scenario given_;
    std::map<double, std::string> conflicts_;  ///< Why the hop's other settings forbid a value.
    bool has_overflowed_ = true;  ///< In the last trial. If not, a larger buffer changes nothing.
};

}  // namespace

Search run_search(Search search, const Setting& settings, const std::function<Scenario(const Setting&)>& read,
                  const Progress& progress) {
    return Searcher(std::move(search), settings, read, progress).run();
}

Search run_search_both_ways(Search search, const Setting& settings,
                            const std::function<Scenario(const Setting&)>& read, const Progress& progress) {
    constexpr double ample_bps = 1e11;
    const Scenario given = read(settings);
    const std::array hops{search.hop, search.hop + std::string(return_suffix)};
    std::array<double, 2> least{};
    for (const std::size_t way : {0U, 1U}) {
        // Below its mean rate a direction only gets by because the capture ends.
        Search alone{search.target, hops[way]};
        for (const Flow& flow : given.flows_through(static_cast<std::uint32_t>(
                 std::ranges::find(given.hops, hops[way], &Hop::name) - given.hops.begin()))) {
            alone.least_rate += bits_per_byte * flow.copies *
                                (flow.capture ? flow.capture->as_captured : flow.traffic)->bytes_per_second();
        }
        Setting varied = settings;
        set_rate(varied, hops[1 - way], ample_bps);
        set_rate(varied, hops[way], 2 * alone.least_rate);
        const Search found = run_search(alone, varied, read, progress);
        least[way] = found.answer.value;
        search.rests_on_mean =
            search.rests_on_mean || std::ranges::all_of(found.trials, [&](const Search::Trial& trial) {
                return trial.meets || trial.value < alone.least_rate;
            });
    }
    Setting varied = settings;
    set_rate(varied, hops[0], search.least_rate = least[0]);
    search.up_over_down = least[1] / least[0];
    return run_search(std::move(search), varied, read, progress);
}

}  // namespace tracequeue
