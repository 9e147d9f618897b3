#include <filesystem>

#include <fmt/core.h>

#include "cli/output.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/saved_result.hpp"
#include "tracequeue/report/verdict.hpp"

namespace tracequeue::cli {
namespace {

Json read_results(const std::vector<Setting>& files) {
    if (files.size() == 1) {
        return read_saved_result(files.front().text());
    }
    Json results = Json::array();
    for (const Setting& file : files) {
        results.push(Json::object({{"file", file.text()}}).merge(read_saved_result(file.text())));
    }
    Json all = Json::object({{"results", results}});
    add_verdict(all);
    return all;
}

/// The call with the page's name under --report, where every other command has it.
Call with_page_named(Call call) {
    if (call.has("--output") && call.has("--report")) {
        call.get("--output").refuse("it means the same as --report; give one of them");
    }
    if (call.has("--output")) {
        call.add("--report", call.get("--output").text());
    } else if (!call.has("--report") && !call.has("--csv") && !call.has("--require")) {
        std::filesystem::path first = call.get("RESULT").text();
        const bool is_one_file = call.all("RESULT").size() == 1 && std::filesystem::is_regular_file(first);
        call.add("--report", is_one_file ? first.replace_extension(".html").string() : "report.html");
    }
    return call;
}

}  // namespace

std::vector<std::string> draw_results(const Call& typed) {
    const Call call = with_page_named(typed);
    Output output(call);
    output.begin();
    const Json result = read_results(call.all("RESULT"));
    output.files.write(output.files.as_shown({result}).result);
    for (const char* flag : {"--report", "--csv"}) {
        if (call.has(flag) && call.get(flag).text() != "-") {
            output.note(fmt::format("wrote {}", printable(call.get(flag).text())));
        }
    }
    return output.files.failures_of(result);
}

Command report_command() {
    return {"report",
            "Draw saved results, several laid over each other",
            {"report run.json", "report simulated.json measured.json -o both.html",
             "report run.json --csv tables"},
            joined({{{"RESULT", "", "What a command printed with --json; - is stdin",
                      Option::Use::required_repeated},
                     {"-o,--output", "FILE",
                      "The page (default: RESULT with .html, or report.html for several)"}},
                    result_options(),
                    {{"--quiet", "", "Do not say what was written"}}}),
            nullptr};
}

}  // namespace tracequeue::cli
