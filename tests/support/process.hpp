#pragma once

#include <string>
#include <vector>

#include <sys/types.h>

#include "support/files.hpp"
#include "tracequeue/core/json.hpp"

namespace tracequeue::test {

struct Outcome {
    int status = 0;  ///< 128 more than the signal's number, if one ended it.
    std::string out;
    std::string err;

    /// Standard output as JSON. Throws, with standard error's text, if the run failed.
    [[nodiscard]] Json json() const;
};

/// A running program. It is killed if nobody waits for it.
class Process {
public:
    explicit Process(const std::vector<std::string>& words, const std::string& input = "");
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process();

    void signal(int number) const;

    /// What it has written to standard error so far.
    [[nodiscard]] std::string err() const;

    Outcome wait();

private:
    TempFolder folder_;
    pid_t id_ = 0;
};

std::string executable();

/// Runs tracequeue to its end.
Outcome run(std::vector<std::string> arguments, const std::string& input = "");

/// Runs tracequeue with --json and returns the result.
Json run_json(std::vector<std::string> arguments);

}  // namespace tracequeue::test
