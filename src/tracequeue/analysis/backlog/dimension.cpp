#include "tracequeue/analysis/backlog/dimension.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/analysis/backlog/short_trace.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

using Unknown = Dimensioning::Unknown;

Mix mix_of(std::initializer_list<Share> shares) {
    Mix mix;
    std::ranges::copy_if(shares, std::back_inserter(mix.shares),
                         [](const Share& one) { return one.copies > 0; });
    return mix;
}

double load_of(const Mix& mix, BitRate rate) {
    return mix.bytes_per_ns() / rate.bytes_per_ns();
}

/// The buffer, and how often it may be exceeded.
struct Goal {
    double buffer_bytes = 0;
    double probability = 0;

    [[nodiscard]] bool is_met(const Mix& mix, BitRate rate) const {
        stop_if_interrupted();
        const double load = load_of(mix, rate);
        return load < 1 && (load <= probability ||
                            benes_backlog(mix, rate.bytes_per_ns()).tail.at(buffer_bytes) <= probability);
    }
};

/// The last number that fits, given that `fitting` does and `too_many` does not.
std::uint64_t last_fitting(std::uint64_t fitting, std::uint64_t too_many,
                           const std::function<bool(std::uint64_t)>& fits) {
    while (too_many - fitting > 1) {
        const std::uint64_t middle = fitting + (too_many - fitting) / 2;
        (fits(middle) ? fitting : too_many) = middle;
    }
    return fitting;
}

/// The most copies of `added` that fit beside `present`.
std::uint64_t most_copies_of(const std::shared_ptr<const TraceWindows>& added, const Share& present,
                             BitRate rate, const Goal& goal) {
    const double filling = rate.bytes_per_ns() / added->trace().bytes_per_ns();
    if (filling > Sizing::most_copies) {
        throw InputError(
            added->trace().name(),
            fmt::format("the link has room for more than {} copies, which is the limit; check the "
                        "rate and the trace's unit of time",
                        format_count(Sizing::most_copies)));
    }
    return last_fitting(0, static_cast<std::uint64_t>(filling) + 1, [&](std::uint64_t copies) {
        return goal.is_met(mix_of({present, {added, static_cast<double>(copies)}}), rate);
    });
}

/// Answers have the four digits that are printed, so that a printed answer meets the goal too.
/// These number the whole numbers 0, 1, ... 9999, 10000, 10010, ... in order.
std::uint64_t four_digit_number(std::uint64_t index) {
    std::uint64_t scale = 1;
    for (; index >= 10'000; index -= 9'000) {
        scale *= 10;
    }
    return index * scale;
}

constexpr std::uint64_t index_of_1e18 = 1'000 + 15 * 9'000;

std::uint64_t least_four_digit_number(const std::function<bool(double)>& suffices) {
    return four_digit_number(1 + last_fitting(0, index_of_1e18, [&](std::uint64_t index) {
                                 return !suffices(static_cast<double>(four_digit_number(index)));
                             }));
}

BitRate least_rate(const Mix& mix, const Goal& goal) {
    // Bracketing from the mean up keeps the search among window lengths that the answer needs anyway.
    double enough = 2 * std::ceil(mix.bytes_per_ns() * ns_per_second * bits_per_byte);
    for (; enough < 1e18 && !goal.is_met(mix, BitRate(static_cast<std::uint64_t>(enough))); enough *= 2) {
    }
    if (enough >= 1e18) {
        throw InputError(
            "no rate below 1e18 bit/s is enough; allow a buffer of a few packets, or fewer copies");
    }
    return BitRate(least_four_digit_number([&](double bps) {
        return bps >= enough ||
               (bps > enough / 4 && goal.is_met(mix, BitRate(static_cast<std::uint64_t>(bps))));
    }));
}

Unknown unknown_of(const Sizing& question) {
    if (!question.copies || !question.rate) {
        return question.copies ? Unknown::rate : Unknown::copies;
    }
    return question.buffer_bytes ? Unknown::probability : Unknown::buffer;
}

constexpr std::string_view few_windows_warning =
    "the answer rests on a handful of the trace's windows: it holds for these bursts, and a longer trace may "
    "have larger ones; use a longer trace, or leave a margin";

std::optional<TiltedChance> check_of(const Mix& mix, BitRate rate, double buffer_bytes) {
    return mix.copies() > 1 ? std::optional(tilted_chance(mix, rate.bytes_per_ns(), buffer_bytes, 1))
                            : std::nullopt;
}

/// Whether the check is clearly above a probability: by more than its noise, and than anyone would care
/// about.
bool is_above(const std::optional<TiltedChance>& check, double probability) {
    return check && check->probability - 2 * check->standard_error >
                        1.15 * std::max(probability, BacklogModel::least_probability);
}

/// Fills in what follows from the copies and the rate.
void add_backlog(Dimensioning& answer, const Mix& mix, const Goal& goal) {
    const BacklogModel model = benes_backlog(mix, answer.rate.bytes_per_ns());
    if (answer.solved_for == Unknown::buffer && answer.probability < answer.load) {
        const double level = model.tail.level_exceeded_with(goal.probability);
        answer.buffer_bytes =
            static_cast<double>(least_four_digit_number([&](double bytes) { return bytes >= level; }));
    }
    answer.backlog = model.tail;
    answer.achieved_probability = model.tail.at(answer.buffer_bytes);
    if (answer.solved_for == Unknown::probability) {
        answer.probability = answer.achieved_probability;
    }
    answer.rests_on_few_windows = answer.probability < model.supported_down_to;
    if (answer.rests_on_few_windows) {
        answer.warnings.emplace_back(few_windows_warning);
    }
    warn_of_few_copies(mix, answer.warnings);
    const double reached =
        model.tail.level_exceeded_with(std::max(answer.probability, BacklogModel::least_probability));
    warn_of_short_trace(mix.shares.front().windows->trace(), std::min(answer.buffer_bytes, reached),
                        answer.rate.bytes_per_ns() - mix.bytes_per_ns(), answer.warnings);
    answer.check = check_of(mix, answer.rate, answer.buffer_bytes);
}

/// The formula aims at `goal`, which may be stricter than the question.
Dimensioning solve_by_formula(const std::shared_ptr<const TraceWindows>& windows, const Sizing& question,
                              const Goal& goal) {
    Dimensioning answer;
    answer.solved_for = unknown_of(question);
    answer.buffer_bytes = goal.buffer_bytes;
    answer.probability = question.probability.value_or(0);
    answer.warnings = windows->trace().warnings();
    answer.rate = question.rate.value_or(BitRate());
    answer.copies =
        question.copies ? *question.copies : most_copies_of(windows, {nullptr, 0}, answer.rate, goal);
    if (answer.copies == 0) {
        answer.warnings.push_back(
            fmt::format("{}: not even one copy meets the probability; raise the rate or the buffer",
                        windows->trace().name()));
        return answer;
    }
    const Mix mix = mix_of({{windows, static_cast<double>(answer.copies)}});
    answer.rate = question.rate ? *question.rate : least_rate(mix, goal);
    answer.load = load_of(mix, answer.rate);
    if (answer.load >= 1) {
        throw InputError(
            windows->trace().name(),
            fmt::format("the load is {:.3g}, so the backlog grows without end; give a rate above {} "
                        "or fewer copies",
                        answer.load, format_rate(answer.load * answer.rate.bits_per_second())));
    }
    add_backlog(answer, mix, goal);
    return answer;
}

constexpr int most_corrections = 3;

/// A goal that is stricter by as much as the formula, which gave `by_formula`, fell short of the check.
Goal corrected(Goal goal, double asked, double by_formula, const std::optional<TiltedChance>& check) {
    goal.probability =
        std::max(BacklogModel::least_probability, std::min(goal.probability, by_formula) * asked /
                                                      check.value_or(TiltedChance{1}).probability);
    return goal;
}

Dimensioning solve_sizing(const std::shared_ptr<const TraceWindows>& windows, const Sizing& question) {
    Goal goal{question.buffer_bytes.value_or(0), question.probability.value_or(0)};
    Dimensioning answer = solve_by_formula(windows, question, goal);
    for (int i = 0;
         i < most_corrections && question.probability && is_above(answer.check, answer.probability); ++i) {
        goal = corrected(goal, answer.probability, answer.achieved_probability, answer.check);
        answer = solve_by_formula(windows, question, goal);
        answer.is_corrected = true;
    }
    if (answer.check && is_above(answer.check, answer.probability)) {
        if (question.probability) {
            answer.warnings.push_back(
                fmt::format("importance sampling finds a probability of {:.2g} at this answer, so it is too "
                            "hopeful; ask for a "
                            "lower probability",
                            answer.check->probability));
        } else {
            answer.probability = answer.check->probability;
            answer.is_corrected = true;
        }
    }
    return answer;
}

/// The most copies of `added` that fit beside `present`, by the formula and by the check.
std::uint64_t most_checked_copies_of(const std::shared_ptr<const TraceWindows>& added, const Share& present,
                                     BitRate rate, Goal goal) {
    const double asked = goal.probability;
    std::uint64_t copies = most_copies_of(added, present, rate, goal);
    for (int i = 0; i < most_corrections && copies > 0; ++i) {
        const Mix mix = mix_of({present, {added, static_cast<double>(copies)}});
        const std::optional<TiltedChance> check = check_of(mix, rate, goal.buffer_bytes);
        if (!is_above(check, asked)) {
            break;
        }
        goal =
            corrected(goal, asked, benes_backlog(mix, rate.bytes_per_ns()).tail.at(goal.buffer_bytes), check);
        copies = most_copies_of(added, present, rate, goal);
    }
    return copies;
}

}  // namespace

Dimensioning dimension(const std::shared_ptr<const Trace>& trace, const Sizing& question) {
    return solve_sizing(std::make_shared<const TraceWindows>(trace), question);
}

Dimensioning admissible_region(const std::shared_ptr<const Trace>& first,
                               const std::shared_ptr<const Trace>& second, const Sizing& question) {
    constexpr std::uint64_t most_steps = 20;
    const auto first_windows = std::make_shared<const TraceWindows>(first);
    const auto second_windows = std::make_shared<const TraceWindows>(second);
    Dimensioning answer = solve_sizing(first_windows, question);
    std::ranges::copy(second->warnings(), std::back_inserter(answer.warnings));
    const Goal goal{answer.buffer_bytes, answer.probability};
    const std::uint64_t steps = std::min(answer.copies, most_steps);
    bool is_thin = false;
    for (std::uint64_t step = 0; step <= steps; ++step) {
        const std::uint64_t copies = step == 0 ? 0 : answer.copies * step / steps;
        const Share present{first_windows, static_cast<double>(copies)};
        const std::uint64_t added = most_checked_copies_of(second_windows, present, answer.rate, goal);
        answer.region.push_back({copies, added});
        if (added > 0 && !is_thin) {
            const Mix mix = mix_of({present, {second_windows, static_cast<double>(added)}});
            is_thin = goal.probability < benes_backlog(mix, answer.rate.bytes_per_ns()).supported_down_to;
        }
    }
    if (!answer.rests_on_few_windows && is_thin) {
        answer.rests_on_few_windows = true;
        answer.warnings.push_back(fmt::format("for part of the region {}", few_windows_warning));
    }
    return answer;
}

}  // namespace tracequeue
