#pragma once

#include <string>

#include "cli/command.hpp"
#include "cli/progress_bar.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/progress.hpp"

namespace tracequeue::cli {

/// The flags of every command that has a result.
Options output_options();

Option threads_option();

/// Where a command's result, warnings and progress go. Make it before the work starts, so that
/// a file that cannot be written is known at once.
class Output {
public:
    explicit Output(const Call& call);

    [[nodiscard]] Progress progress();

    /// A line on stderr, unless --quiet was given.
    void note(const std::string& message);
    void warn(const std::string& message);

    /// Prints the result's warnings that have not been printed, then the result or the table.
    void deliver(const Json& result, const std::string& table);

private:
    bool json_;
    bool quiet_;
    Warnings printed_;
    ProgressBar bar_;
};

}  // namespace tracequeue::cli
