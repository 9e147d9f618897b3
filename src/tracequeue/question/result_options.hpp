#pragma once

#include "tracequeue/question/command.hpp"
#include "tracequeue/report/report_files.hpp"
#include "tracequeue/report/requirement.hpp"

namespace tracequeue {

/// The flags that act on any command's result.
Options result_options();

/// What the command's own work sees of a call.
Call without_result_options(Call call);

/// Does what those flags ask for.
class ResultFiles {
public:
    explicit ResultFiles(Call call)
        : call_(std::move(call)),
          requirements_(call_.all("--require").begin(), call_.all("--require").end()) {}

    /// Call it before the work, so that a file which cannot be written is known at once.
    void open();

    /// With --anonymize, without its addresses and names.
    [[nodiscard]] Answer as_shown(Answer answer) const;

    /// With --summary, without its curves.
    [[nodiscard]] Json as_asked(const Json& result) const;

    /// Writes what --report and --csv ask for.
    void write(const Json& result);

    /// Why the exit status must be 3, if it must.
    [[nodiscard]] std::vector<std::string> failures_of(const Json& result) const;

private:
    Call call_;
    std::vector<Requirement> requirements_;
    std::optional<HtmlFile> page_;
    std::optional<CsvFolder> tables_;
};

}  // namespace tracequeue
