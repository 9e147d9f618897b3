#include "cli/output.hpp"

#include <algorithm>
#include <cstdio>

#include <fmt/core.h>
#include <unistd.h>

#include "tracequeue/core/output_file.hpp"

namespace tracequeue::cli {

Options output_options() {
    return {{"--json", "", "Print the whole result as JSON instead of a table"},
            {"--quiet", "", "Print no progress and no warnings; the JSON still has them"}};
}

Option threads_option() {
    return {"--threads", "N", "Use at most this many threads (default: one a core); the result is the same"};
}

Output::Output(const Call& call) : json_(call.has("--json")), quiet_(call.has("--quiet")) {}

Progress Output::progress() {
    if (quiet_ || ::isatty(STDERR_FILENO) == 0) {
        return {};
    }
    return [this](std::string_view task, double share) { bar_.advance(task, share); };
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

void Output::deliver(const Json& result, const std::string& table) {
    bar_.clear();
    for (const Json& warning : result["warnings"].items()) {
        warn(warning.text());
    }
    OutputFile out("-");
    out.write(json_ ? result.pretty() : table);
    out.commit();
}

}  // namespace tracequeue::cli
