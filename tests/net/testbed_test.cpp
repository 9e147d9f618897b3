#include <gtest/gtest.h>

#include "net/live.hpp"

namespace tracequeue::test {
namespace {

constexpr int no_namespaces = 77;

Outcome run_testbed(const std::string& scenario, const std::string& setting) {
    return Process({project_file("tools/testbed"), project_file(scenario), "--set", setting, "--json",
                    "--tracequeue", executable()})
        .wait();
}

// How closely the figures agree depends on the machine's load, so the benchmark measures that.
TEST(Testbed, TheKernelRouterFavoursTheUrgentClass) {
    const Outcome outcome = run_testbed("traces/router-priority.toml", "duration=1.5s");
    if (outcome.status == no_namespaces) {
        GTEST_SKIP() << outcome.err;
    }
    const std::vector<Json> measured = outcome.json()["sink"]["flows"].items();
    const std::vector<Json> simulated = outcome.json()["simulate"]["flows"].items();
    for (const std::size_t i : {0U, 1U}) {
        EXPECT_EQ(counts(measured.at(i), {"name", "offered"}), counts(simulated.at(i), {"name", "offered"}));
    }
    EXPECT_GT(measured[1]["dropped"].count(), measured[0]["dropped"].count());
    EXPECT_GT(measured[1]["wait"]["mean_s"].number(), 2 * measured[0]["wait"]["mean_s"].number());
}

TEST(Testbed, NamesWhatTheKernelCannotDo) {
    const Outcome outcome = run_testbed("traces/router-priority.toml", "hop.router.buffer=20p");
    EXPECT_EQ(outcome.status, 2);
    EXPECT_NE(outcome.err.find("one buffer for several queues"), std::string::npos) << outcome.err;
}

class InNamespaces : public testing::TestWithParam<const char*> {};

TEST_P(InNamespaces, Holds) {
    const Outcome outcome =
        Process({project_file("tests/net/in_namespaces.py"), executable(), GetParam()}).wait();
    if (outcome.status == no_namespaces) {
        GTEST_SKIP() << outcome.err;
    }
    EXPECT_EQ(outcome.status, 0) << outcome.err;
}

INSTANTIATE_TEST_SUITE_P(Live, InNamespaces,
                         testing::Values("tcp_crosses_the_bridge", "a_narrow_path_fragments_nothing",
                                         "a_full_socket_is_reported", "the_testbed_leaves_nothing"),
                         [](const auto& named) { return std::string(named.param); });

}  // namespace
}  // namespace tracequeue::test
