#pragma once

#include <cstdint>
#include <optional>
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

/// Why no model fits a scenario.
struct Misfit {
    std::string feature;  ///< A clause: "hop "edge" has the scheduler wfq".
    std::string remedy;   ///< What would fit, as advice.
};

/// A scenario in the models' terms. The flows keep their order.
struct Recognition {
    QueueModel model;
    std::vector<std::uint32_t> class_numbers;  ///< The scenario's number of each of the model's classes.
    std::vector<std::size_t> unlimited;        ///< The classes whose buffers the model cuts off.
    Warnings approximations;                   ///< What was changed to make it fit.
    Json fits = Json::array();
    std::optional<Misfit> misfit;  ///< If there is one, the rest means nothing.
};

Recognition recognise(const Scenario& scenario, const SolveOptions& options);

}  // namespace tracequeue
