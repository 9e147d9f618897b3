#pragma once

#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// A bound on what one flow suffers.
struct Target {
    enum class Figure { completion, delay, loss, page_time, mos, slowdown };

    Figure figure;
    double most;  ///< In seconds, or a plain number. For the MOS it is the least.
    std::optional<std::size_t>
        percentile{};    ///< A position in `reported_percentiles`; without one, the mean.
    std::string flow{};  ///< If empty, every foreground flow that has the figure.

    [[nodiscard]] bool judges(std::string_view name, bool is_background) const {
        return flow.empty() ? !is_background : name == flow;
    }

    [[nodiscard]] bool is_of_time() const {
        return figure == Figure::completion || figure == Figure::delay || figure == Figure::page_time;
    }
    /// Positive, and lower for a better value.
    [[nodiscard]] double badness(double value) const { return figure == Figure::mos ? 5 - value : value; }

    /// Such as "the mean completion time".
    [[nodiscard]] std::string words() const;
    [[nodiscard]] std::string format(double value) const;

    /// The worst among its flows. None if transfers pile up, since those that finish are then the lucky ones.
    /// Throws an InputError if nothing in the result has the figure.
    [[nodiscard]] std::optional<Estimate> figure_in(const Scenario& scenario, const Result& result) const;
};

}  // namespace tracequeue
