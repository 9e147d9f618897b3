#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace tracequeue::test {

/// A new folder that is removed with all in it.
class TempFolder {
public:
    TempFolder();
    TempFolder(const TempFolder&) = delete;
    TempFolder& operator=(const TempFolder&) = delete;
    ~TempFolder();

    [[nodiscard]] std::string path(std::string_view name = "") const { return (folder_ / name).string(); }

    /// Writes a file and returns its path.
    std::string write(std::string_view name, std::string_view content) const;

private:
    std::filesystem::path folder_;
};

std::string read_file(const std::string& path);

/// A file of the project, such as "traces/lan.txt".
std::string project_file(std::string_view name);

bool has_test_data();

/// A file under TRACEQUEUE_TEST_DATA.
std::string test_data(std::string_view name);

}  // namespace tracequeue::test

#define SKIP_WITHOUT_TEST_DATA()                           \
    if (!::tracequeue::test::has_test_data()) {            \
        GTEST_SKIP() << "TRACEQUEUE_TEST_DATA is not set"; \
    }
