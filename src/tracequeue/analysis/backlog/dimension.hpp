#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "tracequeue/analysis/backlog/tilted.hpp"
#include "tracequeue/core/tail.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// Copies of a trace on a link, whose backlog exceeds the buffer for a share of the time.
/// A question leaves exactly one of the four empty.
struct Sizing {
    static constexpr std::uint64_t most_copies = 1'000'000'000;

    std::optional<std::uint64_t> copies;
    std::optional<BitRate> rate;
    std::optional<double> buffer_bytes;
    std::optional<double> probability;
};

struct Dimensioning {
    enum class Unknown { copies, rate, buffer, probability };

    Unknown solved_for = Unknown::probability;
    std::uint64_t copies = 0;
    BitRate rate;
    double buffer_bytes = 0;
    double probability = 0;

    /// At the answer, which as a whole number may do better than was asked.
    double achieved_probability = 0;
    double load = 0;
    Tail backlog;
    bool rests_on_few_windows = false;

    /// The probability at the answer by importance sampling. There is none for one copy, whose backlog is
    /// measured.
    std::optional<TiltedChance> check;
    bool is_corrected = false;  ///< The check found the formula too hopeful, and the answer allows for that.

    /// For two traces: with so many copies of the first, the most of the second.
    struct Admission {
        std::uint64_t first = 0;
        std::uint64_t second = 0;
    };
    std::vector<Admission> region;

    Warnings warnings;
};

/// The most copies, the least rate, the least buffer or the probability, by Benes's formula and checked by
/// importance sampling.
Dimensioning dimension(const std::shared_ptr<const Trace>& trace, const Sizing& question);

/// The most copies of `first` alone, and the region of both. The question leaves the copies empty.
Dimensioning admissible_region(const std::shared_ptr<const Trace>& first,
                               const std::shared_ptr<const Trace>& second, const Sizing& question);

}  // namespace tracequeue
