#include "tracequeue/question/result_options.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/anonymizer.hpp"
#include "tracequeue/report/html/html_report.hpp"

namespace tracequeue {
namespace {

void refuse_to_replace_an_input(const Call& call, const Setting& page) {
    for (const auto& [name, values] : call.values) {
        for (const Setting& value : values) {
            std::error_code missing;
            if ((!name.starts_with('-') || name == "--measured") &&
                std::filesystem::is_regular_file(page.text(), missing) &&
                std::filesystem::equivalent(value.text(), page.text(), missing)) {
                page.refuse(fmt::format("{} is an input of this run; name another file", quote(page.text())));
            }
        }
    }
}

}  // namespace

Options result_options() {
    return {{"--report", "FILE.html", "Write a page with the key figures and charts, which works offline"},
            {"--csv", "DIR", "Write every table and curve into this folder"},
            {"--summary", "", "Leave the curves out of the JSON and the tables"},
            {"--anonymize", "", "Replace addresses, names and file names in the result"},
            {"--require", "CONDITION", "Exit with 3 unless it holds, as in 'flows.*.wait.p99_s<20ms'",
             Option::Use::repeated}};
}

Call without_result_options(Call call) {
    for (const Option& option : result_options()) {
        call.values.erase(option.name);
    }
    return call;
}

std::vector<std::string> ResultFiles::failures_of(const Json& result) const {
    std::vector<std::string> failures;
    for (const Requirement& requirement : requirements_) {
        if (const std::optional<std::string> failure = requirement.failure_in(result)) {
            failures.push_back(*failure);
        }
    }
    if (const auto failure = failure_of(result, call_.has("--tolerance"));
        failure && failures.empty() && !call_.has("RESULT")) {
        failures.push_back(*failure);
    }
    return failures;
}

Answer ResultFiles::as_shown(Answer answer) const {
    if (call_.has("--anonymize")) {
        Anonymizer anonymize(answer.result);
        answer.result = anonymize(answer.result);
        answer.table = anonymize(std::string_view(answer.table));
    }
    return answer;
}

Json ResultFiles::as_asked(const Json& result) const {
    return call_.has("--summary") ? without_curves(result) : result;
}

void ResultFiles::open() {
    if (call_.has("--anonymize") && call_.has("--packet-log")) {
        call_.get("--packet-log")
            .refuse("the log has each packet's addresses; leave out this flag, or --anonymize");
    }
    if (const Setting* page = call_.find("--report")) {
        refuse_to_replace_an_input(call_, *page);
        page_.emplace(page->text());
    }
    if (const Setting* folder = call_.find("--csv")) {
        if (folder->text() == "-") {
            folder->refuse("a result has several tables, so they cannot go to stdout; name a folder");
        }
        tables_.emplace(folder->text());
    }
}

void ResultFiles::write(const Json& result) {
    if (page_) {
        page_->write(result);
    }
    if (tables_) {
        tables_->write(as_asked(result));
    }
}

}  // namespace tracequeue
