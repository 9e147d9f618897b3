#include "tracequeue/analysis/backlog/dimension.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/benes.hpp"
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
    "have "
    "larger ones";

/// Fills in what follows from the copies and the rate.
void add_backlog(Dimensioning& answer, const Mix& mix) {
    const BacklogModel model = benes_backlog(mix, answer.rate.bytes_per_ns());
    if (answer.solved_for == Unknown::buffer && answer.probability < answer.load) {
        const double level = model.tail.level_exceeded_with(answer.probability);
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
}

Dimensioning solve_sizing(const std::shared_ptr<const TraceWindows>& windows, const Sizing& question) {
    const Goal goal{question.buffer_bytes.value_or(0), question.probability.value_or(0)};
    Dimensioning answer;
    answer.solved_for = unknown_of(question);
    answer.buffer_bytes = goal.buffer_bytes;
    answer.probability = goal.probability;
    answer.warnings = windows->trace().warnings();
    answer.rate = question.rate.value_or(BitRate());
    answer.copies =
        question.copies ? *question.copies : most_copies_of(windows, {nullptr, 0}, answer.rate, goal);
    if (answer.copies == 0) {
        answer.warnings.push_back(
            fmt::format("{}: not even one copy meets the probability", windows->trace().name()));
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
    add_backlog(answer, mix);
    return answer;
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
        const std::uint64_t added = most_copies_of(second_windows, present, answer.rate, goal);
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
