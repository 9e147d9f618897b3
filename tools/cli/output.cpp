#include "cli/output.hpp"

#include <algorithm>
#include <cstdio>
#include <exception>
#include <utility>

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tracequeue/core/output_file.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/html/html_report.hpp"

namespace tracequeue::cli {
namespace {

/// A line for each trace among the inputs of a result, or of a sweep's points.
std::string how_traces_were_read(const Json& result) {
    std::vector<Json> traces = result["inputs"]["traces"].items();
    std::vector<Json> runs = result["points"].items();
    runs.push_back(result);
    for (const Json& run : runs) {
        for (const Json& flow : run["inputs"]["flows"].items()) {
            traces.push_back(flow["trace"]);
        }
    }
    std::string lines;
    for (const Json& trace : traces) {
        if (!trace["read_as"].is_text()) {
            continue;
        }
        const std::uint64_t left_out = trace["left_out"].count();
        const Json options = trace["options"];
        const bool has_rows_left_out = trace["read_as"].text().find("left out") != std::string::npos;
        const bool selects =
            !options["filter"].is_null() || !options["from_s"].is_null() || !options["until_s"].is_null();
        const bool says_it = left_out == 0 || (has_rows_left_out && !selects);
        const std::string line =
            fmt::format("{} read as {}{}\n", trace["file"].text(), trace["read_as"].text(),
                        says_it ? ""
                                : "; left out " + count_of(left_out, has_rows_left_out ? "row" : "packet") +
                                      (has_rows_left_out ? " in all" : " as asked"));
        lines += lines.find(line) == std::string::npos ? line : "";
    }
    return lines;
}

void print_to_stdout(const std::string& text) {
    OutputFile out("-");
    out.write(text);
    out.commit();
}

}  // namespace

Options output_options() {
    return joined({{{"--json", "", "Print the whole result as JSON instead of a table"}},
                   result_options(),
                   {{"--quiet", "", "Print no progress and no warnings; the JSON still has them"}}});
}

void Output::begin() {
    if (const Setting* page = call_.find("--report"); page != nullptr && page->text() == "-") {
        if (json_) {
            page->refuse("--json has stdout already; name a file for the page");
        }
        is_stdout_taken_ = true;
    }
    files.open();
}

void Output::cede_stdout() {
    if (json_) {
        call_.get("--json").refuse("the trace goes to stdout, which leaves no room for JSON; give -o a file");
    }
    if (std::exchange(is_stdout_taken_, true)) {
        call_.get("--report").refuse("the trace has stdout already; name a file for the page");
    }
}

bool Output::wants_curves(std::size_t points) const {
    return ((json_ || call_.has("--csv")) && !call_.has("--summary")) ||
           (call_.has("--report") && points <= most_points_with_tails);
}

Progress Output::progress() {
    if (quiet_) {
        return {};
    }
    return [this](std::string_view task, double share) {
        constexpr double patience_s = 2;
        if (since_forewarning_.seconds() > patience_s) {
            stop_waiting();
        }
        bar_.advance(task, share);
    };
}

ShowStatus Output::status() {
    if (::isatty(STDERR_FILENO) == 0) {
        return {};
    }
    return [this](const std::string& line) {
        // A job in the background, or an emulator whose command is an interactive shell, keeps quiet.
        const pid_t foreground = ::tcgetpgrp(STDERR_FILENO);
        if (foreground <= 0 || foreground == ::getpgrp()) {
            note(line);
        }
    };
}

void Output::note(const std::string& message) {
    if (!quiet_) {
        bar_.clear();
        fmt::print(stderr, "{}\n", message);
    }
}

void Output::warn(const std::string& message) {
    if (std::ranges::find(printed_, message) == printed_.end()) {
        printed_.push_back(message);
        note("warning: " + message);
    }
}

void Output::forewarn(const Warnings& warnings) {
    // The answer has them again, and by then their names can be hidden.
    waiting_ = call_.has("--anonymize") ? Warnings() : warnings;
    since_forewarning_ = {};
    if (!has_one_reader()) {
        stop_waiting();
    }
}

void Output::stop_waiting() {
    const std::scoped_lock lock(waiting_mutex_);
    for (const std::string& warning : std::exchange(waiting_, {})) {
        warn(warning);
    }
}

bool Output::has_one_reader() const {
    struct stat out {};
    struct stat err {};
    return !json_ && !is_stdout_taken_ && ::fstat(STDOUT_FILENO, &out) == 0 &&
           ::fstat(STDERR_FILENO, &err) == 0 && out.st_dev == err.st_dev && out.st_ino == err.st_ino;
}

void Output::deliver(const Answer& answer) {
    const Json& result = answer.result;
    bar_.clear();
    // The files come first, since a reader that closes the pipe ends the program.
    std::exception_ptr failure;
    try {
        files.write(result);
    } catch (const std::runtime_error&) {
        failure = std::current_exception();
    }
    std::string verdict = result["verdict"].is_text() && !json_ ? result["verdict"].text() + "\n" : "";
    const std::string rest = (verdict.empty() ? "" : "\n") + answer.table + how_traces_were_read(result);
    // Stdout belongs to the command that ran behind the emulator, if one did.
    const bool uses_stderr = call_.has("COMMAND") && !json_;
    if (uses_stderr) {
        note("\n" + std::string(trim(verdict + rest)));
    }
    // Otherwise stdout gets one write, after the warnings, so that a reader such as head cuts off neither.
    if (has_one_reader() && !uses_stderr && !quiet_ && result["warnings"].size() > 0) {
        print_to_stdout(std::exchange(verdict, ""));
    }
    for (const Json& warning : result["warnings"].items()) {
        warn(warning.text());
    }
    if (json_) {
        OutputFile out("-");
        files.as_asked(result).write_pretty([&](std::string_view piece) { out.write(piece); });
        out.commit();
    } else if (!is_stdout_taken_ && !uses_stderr) {
        print_to_stdout(verdict + rest);
    }
    if (failure) {
        std::rethrow_exception(failure);
    }
}

}  // namespace tracequeue::cli
