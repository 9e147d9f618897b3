#include <filesystem>

#include <gtest/gtest.h>

#include "fuzz/network_targets.hpp"
#include "fuzz/setting_targets.hpp"
#include "fuzz/trace_targets.hpp"
#include "support/inputs.hpp"
#include "support/process.hpp"

namespace tracequeue::test {
namespace {

void replay_file(const FuzzTarget& target, const std::filesystem::path& file, bool goes_on) {
    SCOPED_TRACE(file.string());
    const bool is_seed = file.filename().string().starts_with("seed-");
    try {
        EXPECT_TRUE(target.run(read_file(file.string()), goes_on) || !is_seed);
    } catch (const InputError& error) {
        EXPECT_FALSE(is_seed) << error.what();
    }
}

/// A target without a folder throws, so a new layout cannot go without a seed.
void replay_corpus(const std::string& family, const FuzzTargets& targets) {
    for (const FuzzTarget& target : targets) {
        for (const auto& file : std::filesystem::directory_iterator(
                 project_file("tests/fuzz/corpus/" + family + "/" + target.name))) {
            replay_file(target, file.path(), false);
            replay_file(target, file.path(), true);
        }
    }
}

TEST(FuzzCorpus, SeedsAreAcceptedAndFindingsStayFixed) {
    replay_corpus("trace", trace_targets());
    replay_corpus("setting", setting_targets());
    replay_corpus("network", network_targets());
}

}  // namespace
}  // namespace tracequeue::test
