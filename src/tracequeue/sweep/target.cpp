#include "tracequeue/sweep/target.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/result/experience.hpp"

namespace tracequeue {
namespace {

/// None if transfers are left unfinished.
std::optional<Estimate> experience_figure_of(const Target& target, const Scenario& scenario,
                                             const Result& result) {
    std::optional<double> worst;
    for (const Experience& one : experience_of(result, scenario.replications)) {
        if (one.leaves_many_unfinished()) {
            return std::nullopt;
        }
        const Experience::Kind wanted =
            target.figure == Target::Figure::mos ? Experience::Kind::calls : Experience::Kind::pages;
        worst = target.figure == Target::Figure::slowdown ? std::max(worst, one.slowdown())
                : one.kind == wanted                      ? one.value
                                                          : worst;
    }
    if (!worst) {
        throw InputError(
            scenario.name,
            fmt::format("its traffic has no {}, so there is nothing to judge; simulate shows what it has",
                        target.figure == Target::Figure::mos         ? "voice call"
                        : target.figure == Target::Figure::page_time ? "pages"
                                                                     : "transfers or streams"));
    }
    return target.percentile ? result.breakdown.page_load.percentiles[*target.percentile] : Estimate{*worst};
}

}  // namespace

std::string Target::words() const {
    if (!is_of_time()) {
        return figure == Figure::loss  ? "the loss"
               : figure == Figure::mos ? "the worst call's MOS"
                                       : "the slow-down";
    }
    return fmt::format(
        "the {} {}",
        percentile ? fmt::format("{:g}%", 100 * reported_percentiles[*percentile].share_below) : "mean",
        figure == Figure::delay       ? "delay"
        : figure == Figure::page_time ? "page load time"
                                      : "completion time");
}

std::string Target::format(double value) const {
    return !is_of_time() ? fmt::format("{:.3g}", value) : format_seconds(value);
}

std::optional<Estimate> Target::figure_in(const Scenario& scenario, const Result& result) const {
    if (figure >= Figure::page_time) {
        return experience_figure_of(*this, scenario, result);
    }
    std::optional<Estimate> worst;
    for (const FlowResult& one : result.flows) {
        const TcpResult tcp = one.tcp.value_or(TcpResult{});
        const auto begun = static_cast<double>(tcp.transfers + tcp.unfinished);
        const bool is_of_completion = figure == Figure::completion;
        if (!judges(one.name, one.background) || (is_of_completion && begun == 0)) {
            continue;
        }
        const Distribution& values = is_of_completion ? tcp.completion : one.delay;
        // Those that begin just before the end cannot finish, however good the link is.
        const double may_be_unfinished =
            std::min(0.05 + 2 * most / to_seconds(scenario.measured_time()), 0.25);
        if (values.samples == 0 ||
            (is_of_completion && static_cast<double>(tcp.unfinished) > begun * may_be_unfinished)) {
            return std::nullopt;
        }
        const Estimate& spread = percentile ? values.percentiles[*percentile] : values.mean;
        const Estimate& own = figure == Figure::loss ? one.loss_probability : spread;
        worst = own.value >= worst.value_or(own).value ? own : worst;
    }
    if (!worst) {
        throw InputError(scenario.name,
                         fmt::format("no flow to judge has {}; name one with --flow. Only "
                                     "TCP transfers that are finite and begin after the warm-up have "
                                     "completion times",
                                     words()));
    }
    return worst;
}

}  // namespace tracequeue
