#pragma once

#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// What people would notice of one kind of a capture's traffic, beside what they had.
struct Experience {
    enum class Kind { pages, downloads, uploads, transfers, calls, streams };

    /// Transfers and pages may take so many times as long, or so much longer.
    static constexpr double most_slowdown = 1.5;
    static constexpr double unnoticed_s = 0.05;
    static constexpr double good_mos = 4;
    static constexpr double least_sustained = 0.95;

    Kind kind;
    double count;  ///< In one replication.
    /// Mean times, the worst call's MOS, or the worst stream's share of its rate. There is none if nothing
    /// ended.
    std::optional<double> value;
    std::optional<double> captured;
    std::uint64_t unfinished = 0;  ///< In all replications.
    double unfinished_share = 0;

    /// Nothing for calls.
    [[nodiscard]] std::optional<double> slowdown() const;
    [[nodiscard]] bool leaves_many_unfinished() const { return unfinished_share > 0.05; }
    [[nodiscard]] bool is_enough() const;
};

/// Of the foreground, if there is one. Transfers that carry only a sliver of the bytes are left out.
std::vector<Experience> experience_of(const Result& result, std::uint32_t replications);

}  // namespace tracequeue
