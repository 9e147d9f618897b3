#pragma once

#include <functional>
#include <string>

#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/question/command.hpp"

namespace tracequeue {

/// --sweep and --checkpoint.
Options sweep_options();

/// How a command answers a scenario. In a sweep several threads call `answer` at once, unless `is_timed`.
struct Answerer {
    std::string command;
    std::function<Answer(const Scenario&, const RunContext&)> answer;
    bool is_timed = false;
};

/// Answers the call's scenario or each point of its sweep, alone or under mpirun.
Answer answer_scenario(const Call& call, Listener& listener, const Answerer& answerer);

}  // namespace tracequeue
