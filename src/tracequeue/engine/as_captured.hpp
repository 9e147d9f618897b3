#pragma once

#include "tracequeue/engine/engine.hpp"

// For formulas and engines that can only send a capture as it is.
namespace tracequeue {

/// Whether a flow plays a capture closed-loop, or in two directions.
bool has_divided_capture(const Scenario& scenario);

/// With every capture open-loop.
Scenario as_captured(Scenario scenario);

/// The same as one scenario, and a second for the other directions if those have hops to themselves.
std::vector<Scenario> directions_as_captured(const Scenario& scenario);

/// With less of a flow's bytes played closed-loop, their reacting changes little.
inline constexpr double least_reacting_share = 0.05;

bool would_react(const Flow& flow);

/// Such as "2% is lost", if a loss or a 99th percentile of the wait is enough for senders to react.
std::optional<std::string> noticed_harm(double loss, double p99_wait_s);

/// The same for what a flow met in a result, or the flows on its hops if the engine did not follow it.
std::optional<std::string> harm_on_path(const Scenario& scenario, const Flow& flow, const Result& result);

/// Refuses an answer that took senders as deaf.
[[noreturn]] void refuse_as_captured(const std::string& place, std::string_view method,
                                     const std::string& harm, std::string_view remedy);

struct AnswerAsCaptured {
    Result result;
    std::optional<std::string> harm;  ///< Why the senders would have reacted. The result is then not true.
};

/// Answers each direction apart, and joins the results.
AnswerAsCaptured answer_as_captured(const Scenario& scenario,
                                    const std::function<Result(const Scenario&)>& answer);

}  // namespace tracequeue
