#pragma once

#include <functional>
#include <string>

#include "cli/command.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/progress.hpp"
#include "tracequeue/engine/replicate.hpp"

namespace tracequeue::cli {

/// --sweep and --checkpoint.
Options sweep_options();

struct Answer {
    Json result;
    std::string table;
};

/// How a command answers a scenario. In a sweep several threads call `answer` at once, unless `is_timed`.
struct Answerer {
    std::string command;
    std::function<Answer(const Scenario&, const RunContext&)> answer;
    bool is_timed = false;
};

/// Reads the operand SCENARIO, answers it or each point of its sweep, alone or under mpirun, and delivers.
void answer_scenario(const Call& call, const Answerer& answerer);

}  // namespace tracequeue::cli
