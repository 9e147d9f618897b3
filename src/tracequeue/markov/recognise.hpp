#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "tracequeue/markov/queue_model.hpp"
#include "tracequeue/markov/source_fit.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// With one class every scheduler serves in order. With several, `recognise` tells which have a model.
inline constexpr std::string_view solve_features =
    "buffer delay trace copies class-buffers fifo-class-buffers aqm.threshold source.poisson source.mmpp "
    "source.sessions source.probe scheduler.priority scheduler.preemptive-resume "
    "scheduler.preemptive-restart scheduler.wfq scheduler.drr";

struct SolveOptions {
    /// Replaces traces by fitted sources, sizes by exponential ones and buffers in bytes by packets.
    bool fit = false;
    std::optional<FitKind> fit_kind{};  ///< By default MMPP, unless another flow has sessions.
    bool as_published = false;          ///< See QueueModel.
};

/// Why no model fits a scenario, as a clause: hop "edge" has the scheduler wfq
struct Misfit : std::runtime_error {
    Misfit(const std::string& clause, std::string advice)
        : std::runtime_error(clause), remedy(std::move(advice)) {}

    std::string remedy;  ///< What would fit.
};

/// A scenario in the models' terms. The flows keep their order.
struct Recognition {
    QueueModel model;
    std::vector<std::uint32_t> class_numbers;  ///< The scenario's number of each of the model's classes.
    std::vector<std::size_t> unlimited;        ///< The classes whose buffers the model cuts off.
    Warnings approximations;                   ///< What was changed to make it fit.
    Json fits = Json::array();
};

/// Throws a Misfit if no model fits.
Recognition recognise(const Scenario& scenario, const SolveOptions& options);

}  // namespace tracequeue
