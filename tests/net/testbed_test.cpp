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

TEST(Testbed, ACaptureGoesRoundTheWholeLoop) {
    const Outcome outcome =
        Process({project_file("tools/testbed"), project_file("traces/office.pcap.xz"), "--rate", "20/5Mbps",
                 "--buffer", "20p", "--set", "flow.trace.from=9s", "--set", "flow.trace.until=9.25s",
                 "--json", "--tracequeue", executable()})
            .wait();
    if (outcome.status == no_namespaces) {
        GTEST_SKIP() << outcome.err;
    }
    const Json all = outcome.json();
    EXPECT_GT(all["replay"]["flows"][1]["dropped"].count(), 0U);
    // The captures also hold the session's own datagrams.
    EXPECT_GE(all["measure_up"]["flows"][0UL]["dropped"].count(),
              all["replay"]["flows"][1]["dropped"].count());
    EXPECT_NEAR(all["identify_up"]["found"]["rate_bps"].number(), 5e6, 1e6);
}

TEST(Testbed, NamesWhatTheKernelCannotDo) {
    const Outcome outcome = run_testbed("traces/router-priority.toml", "hop.router.buffer=20p");
    EXPECT_EQ(outcome.status, 2);
    EXPECT_NE(outcome.err.find("one buffer for several queues"), std::string::npos) << outcome.err;
}

/// Each parameter is a script of tests/net and one of its checks.
class InNamespaces : public testing::TestWithParam<std::tuple<const char*, const char*>> {};

TEST_P(InNamespaces, Holds) {
    const auto [script, check] = GetParam();
    const Outcome outcome =
        Process({"python3", "-B", project_file(std::string("tests/net/") + script), executable(), check})
            .wait();
    if (outcome.status == no_namespaces) {
        GTEST_SKIP() << outcome.err;
    }
    EXPECT_EQ(outcome.status, 0) << outcome.err;
}

template <typename... Names>
auto checks_of(const char* script, Names... checks) {
    return testing::Combine(testing::Values(script), testing::Values(checks...));
}

std::string name_of_check(const testing::TestParamInfo<InNamespaces::ParamType>& named) {
    return std::get<1>(named.param);
}

INSTANTIATE_TEST_SUITE_P(Live, InNamespaces,
                         checks_of("in_namespaces.py", "tcp_crosses_the_bridge",
                                   "a_narrow_path_fragments_nothing", "the_testbed_leaves_nothing"),
                         name_of_check);

INSTANTIATE_TEST_SUITE_P(OwnDrops, InNamespaces,
                         checks_of("own_drops.py", "a_full_socket_is_reported",
                                   "a_shaper_on_the_sender_is_not_the_path", "silent_drops_are_not_the_paths",
                                   "round_trips_leave_out_the_own_queue",
                                   "the_emulator_names_what_its_output_drops",
                                   "the_bridge_names_what_its_ring_drops",
                                   "relay_and_reflector_name_what_their_sockets_drop"),
                         name_of_check);

INSTANTIATE_TEST_SUITE_P(Xdp, InNamespaces,
                         checks_of("xdp.py", "frames_arrive_as_the_sockets_do", "a_narrow_path_is_learnt",
                                   "the_drivers_drops_are_counted", "it_says_what_stands_in_its_way"),
                         name_of_check);

INSTANTIATE_TEST_SUITE_P(Hops, InNamespaces,
                         checks_of("hops.py", "around_a_command", "cake_reads_live_headers",
                                   "in_a_relay_and_a_bridge", "as_in_mahimahi"),
                         name_of_check);

INSTANTIATE_TEST_SUITE_P(RoundTrips, InNamespaces,
                         checks_of("round_trips.py", "loss_is_exact_each_way", "odd_answers_skew_nothing",
                                   "scapy_reads_probes_and_answers", "the_reflector_answers_only_where_told",
                                   "a_full_socket_is_not_the_return_path"),
                         name_of_check);

INSTANTIATE_TEST_SUITE_P(Commands, InNamespaces,
                         checks_of("commands.py", "the_status_and_the_streams_are_the_commands",
                                   "each_direction_has_its_hops", "the_links_flags_describe_both_directions",
                                   "tcp_and_udp_reach_the_host", "other_hosts_are_reached", "it_nests",
                                   "a_name_server_on_loopback_is_bypassed", "nothing_is_left_behind",
                                   "it_says_what_it_needs", "a_stall_is_not_the_scenarios_loss",
                                   "its_devices_and_its_proxy_name_their_drops",
                                   "a_terminal_shows_each_second"),
                         name_of_check);

}  // namespace
}  // namespace tracequeue::test
