#include <filesystem>

#include <gtest/gtest.h>

#include "fuzz/table.hpp"
#include "support/inputs.hpp"
#include "support/process.hpp"

namespace tracequeue::test {
namespace {

TEST(FuzzCorpus, SeedsAreAcceptedAndFindingsStayFixed) {
    for (const auto& [name, target] : fuzz_targets) {
        for (const auto& file :
             std::filesystem::directory_iterator(project_file("tests/fuzz/corpus/").append(name))) {
            SCOPED_TRACE(file.path().string());
            const int accepted = target(read_file(file.path().string()));
            EXPECT_TRUE(accepted > 0 || !file.path().filename().string().starts_with("seed-"));
        }
    }
}

}  // namespace
}  // namespace tracequeue::test
