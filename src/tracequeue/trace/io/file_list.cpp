#include "tracequeue/trace/io/file_list.hpp"

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <memory>

#include <glob.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {

std::vector<std::string> files_matching(const std::string& pattern) {
    if (std::error_code ignored;
        pattern.find_first_of("*?[") == std::string::npos || std::filesystem::exists(pattern, ignored)) {
        return {pattern};
    }
    glob_t found{};
    const std::unique_ptr<glob_t, decltype(&globfree)> owner(&found, &globfree);
    if (::glob(pattern.c_str(), GLOB_NOSORT, nullptr, &found) != 0) {
        throw InputError(printable(pattern), "no file matches this pattern; check the path");
    }
    std::vector<std::string> paths(found.gl_pathv, found.gl_pathv + found.gl_pathc);
    std::ranges::sort(paths, [](const std::string& one, const std::string& other) {
        return ::strverscmp(one.c_str(), other.c_str()) < 0;
    });
    return paths;
}

}  // namespace tracequeue
