#include "support/files.hpp"

#include <cstdlib>
#include <fstream>
#include <sstream>

namespace tracequeue::test {

TempFolder::TempFolder() {
    std::string pattern = (std::filesystem::temp_directory_path() / "tracequeue-test-XXXXXX").string();
    if (mkdtemp(pattern.data()) == nullptr) {
        throw std::runtime_error("cannot make " + pattern);
    }
    folder_ = pattern;
}

TempFolder::~TempFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
}

std::string TempFolder::write(std::string_view name, std::string_view content) const {
    std::ofstream(path(name), std::ios::binary) << content;
    return path(name);
}

std::string read_file(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    if (!file) {
        throw std::runtime_error("cannot read " + path);
    }
    std::ostringstream content;
    content << file.rdbuf();
    return content.str();
}

std::string project_file(std::string_view name) {
    return (std::filesystem::path(TRACEQUEUE_SOURCE_DIR) / name).string();
}

bool has_test_data() {
    return std::getenv("TRACEQUEUE_TEST_DATA") != nullptr;
}

std::string test_data(std::string_view name) {
    return std::filesystem::absolute(std::filesystem::path(std::getenv("TRACEQUEUE_TEST_DATA")) / name)
        .string();
}

}  // namespace tracequeue::test
