#pragma once

#include <functional>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/core/setting.hpp"
#include "tracequeue/sweep/target.hpp"

namespace tracequeue {

/// The least rate or buffer of a hop at which simulations meet a target. Since a larger buffer only adds
/// delay, for a delay or a MOS it is the largest buffer.
struct Search {
    struct Trial {
        double value;                      ///< Bits a second, or packets.
        std::optional<Estimate> achieved;  ///< None if the hop is overloaded.
        bool meets;
    };

    Target target;
    std::string hop;
    bool is_of_rate = true;

    double least_rate = 0;    ///< No lower one is tried.
    double up_over_down = 0;  ///< If not 0, the rate of the hop's twin is set to so many times the hop's.

    bool rests_on_mean = false;  ///< A direction got its mean rate, though less would meet the target.

    std::vector<Trial> trials{};  ///< In order of value.
    Trial answer{};
    Result result{};  ///< At the answer.
    Json inputs{};
};

/// Fills in the rest of `search`, or throws an InputError that says how close it came. `read` reads a
/// variation of `settings`.
Search run_search(Search search, const Setting& settings, const std::function<Scenario(const Setting&)>& read,
                  const Progress& progress);

/// The same for a hop and its twin: the least that each needs beside an ample other, and then the least
/// multiple of those two that meets the target.
Search run_search_both_ways(Search search, const Setting& settings,
                            const std::function<Scenario(const Setting&)>& read, const Progress& progress);

}  // namespace tracequeue
