#pragma once

#include <memory>
#include <string>

#include "cli/command.hpp"
#include "cli/progress_bar.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/progress.hpp"

namespace tracequeue {
class CsvFolder;
class HtmlFile;
}  // namespace tracequeue

namespace tracequeue::cli {

/// --report and --csv.
Options file_options();

/// The flags of every command that has a result.
Options output_options();

Option threads_option();

/// Where a command's result, warnings and progress go. Make it before the work starts, so that
/// a file that cannot be written is known at once.
class Output {
public:
    explicit Output(const Call& call);
    Output(const Output&) = delete;
    Output& operator=(const Output&) = delete;
    ~Output();

    /// A bar, if stderr is a terminal.
    [[nodiscard]] Progress progress();

    /// The same, or else a line now and then: for work that may run for hours under mpirun or into a log.
    [[nodiscard]] Progress lasting_progress();

    /// A line on stderr, unless --quiet was given.
    void note(const std::string& message);
    void warn(const std::string& message);

    /// Whether stdout and stderr go to one terminal, pipe or file, where the order of their lines shows.
    [[nodiscard]] bool has_one_reader() const;

    /// Writes the result's files, and then prints, even if a file fails: the answer in a sentence, the
    /// warnings that have not been printed, and the table. With --json, the result takes the place of answer
    /// and table.
    void deliver(const Json& result, const std::string& table);

    /// Writes what --report and --csv ask for.
    void write_files(const Json& result);

private:
    bool json_;
    bool quiet_;
    bool page_takes_stdout_ = false;
    std::unique_ptr<HtmlFile> page_;
    std::unique_ptr<CsvFolder> tables_;
    Warnings printed_;
    ProgressBar bar_;
};

/// The value of --output, for a command that writes a trace beside its result.
const std::string& path_of_trace_to_write(const Call& call);

}  // namespace tracequeue::cli
