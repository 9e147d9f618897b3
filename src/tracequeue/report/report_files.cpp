#include "tracequeue/report/report_files.hpp"

#include <algorithm>
#include <list>

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/csv_tables.hpp"
#include "tracequeue/report/html/html_report.hpp"

namespace tracequeue {

HtmlFile::HtmlFile(std::string path) : file_(std::move(path)) {
    constexpr std::size_t usual_page_bytes = 400'000;
    file_.reserve(usual_page_bytes);
}

void HtmlFile::write(const Json& result) {
    file_.write(html_report(result));
    file_.commit();
}

CsvFolder::CsvFolder(std::filesystem::path folder) : folder_(std::move(folder)) {
    std::error_code error;
    is_new_ = std::filesystem::create_directory(folder_, error);
    if (error) {
        throw InputError(printable(folder_.string()),
                         fmt::format("cannot make this folder ({}); name one inside a folder that exists and "
                                     "that you may write to",
                                     error.message()));
    }
    try {
        constexpr std::size_t usual_tables_bytes = 100'000;
        OutputFile((folder_ / "summary.csv").string()).reserve(usual_tables_bytes);
    } catch (...) {
        remove_if_new_and_empty();
        throw;
    }
}

CsvFolder::~CsvFolder() {
    remove_if_new_and_empty();
}

void CsvFolder::remove_if_new_and_empty() {
    std::error_code not_empty;
    if (is_new_) {
        std::filesystem::remove(folder_, not_empty);
    }
}

void CsvFolder::write(const Json& result) {
    std::list<OutputFile> files;
    std::string last;
    write_csv_tables(result, [&](const std::string& name, std::string_view text) {
        if (name != last) {
            files.emplace_back((folder_ / (last = name)).string());
        }
        files.back().write(text);
    });
    std::ranges::for_each(files, &OutputFile::flush);
    for (OutputFile& file : files) {
        file.commit();
    }
}

}  // namespace tracequeue
