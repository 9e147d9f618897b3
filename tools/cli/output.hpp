#pragma once

#include <mutex>
#include <string>

#include "cli/progress_bar.hpp"
#include "tracequeue/question/result_options.hpp"

namespace tracequeue::cli {

/// The flags of every command that has a result.
Options output_options();

/// Where a command's result, warnings and progress go: stdout, stderr, and the files that the call names.
class Output final : public Listener {
public:
    explicit Output(Call call) : files(call), call_(std::move(call)) {}

    /// Opens the files, so that one which cannot be written is known at once.
    void begin() override;

    void cede_stdout() override;
    [[nodiscard]] bool may_join_mpi() const override { return true; }
    [[nodiscard]] bool wants_curves(std::size_t points) const override;
    Progress progress() override;
    ShowStatus status() override;
    void note(const std::string& message) override;
    void warn(const std::string& message) override;
    void forewarn(const Warnings& warnings) override;

    /// Prints the warnings that wait for the answer.
    void stop_waiting();

    /// Writes the result's files, and then prints, even if a file fails: the verdict, the warnings that have
    /// not been printed, and the table. With --json, the result takes the place of verdict and table.
    void deliver(const Answer& answer);

    ResultFiles files;

private:
    /// Whether stdout and stderr go to one terminal, pipe or file, where the order of their lines shows.
    [[nodiscard]] bool has_one_reader() const;

    Call call_;
    bool json_ = call_.has("--json");
    bool quiet_ = call_.has("--quiet");
    bool is_stdout_taken_ = false;  ///< By the page or a trace.
    Warnings printed_;
    std::mutex waiting_mutex_;
    Warnings waiting_;
    Stopwatch since_forewarning_;
    ProgressBar bar_;
};

/// The command `report`, which asks no question but writes the files of saved results.
Command report_command();
/// Returns the requirements that they fail.
std::vector<std::string> draw_results(const Call& typed);

}  // namespace tracequeue::cli
