#pragma once

#include <filesystem>
#include <string>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/output_file.hpp"

namespace tracequeue {

// Make each before the work starts: its constructor throws if it can tell that the writing will fail.

class HtmlFile {
public:
    explicit HtmlFile(std::string path);

    void write(const Json& result);

private:
    OutputFile file_;
};

/// It makes the folder, but not the folders above it. Files of other names stay as they are.
class CsvFolder {
public:
    explicit CsvFolder(std::filesystem::path folder);
    CsvFolder(const CsvFolder&) = delete;
    CsvFolder& operator=(const CsvFolder&) = delete;
    ~CsvFolder();

    /// Replaces no file until there is room for all.
    void write(const Json& result);

private:
    void remove_if_new_and_empty();

    std::filesystem::path folder_;
    bool is_new_ = false;
};

}  // namespace tracequeue
