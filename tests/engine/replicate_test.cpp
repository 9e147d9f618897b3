#include <atomic>
#include <deque>

#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "tracequeue/engine/engine.hpp"

namespace tracequeue {
namespace {

/// Two members in one process. The helper runs first, and leaves its replications for the leader.
class Pair final : public ReplicationTeam {
public:
    Pair(std::size_t member, std::deque<std::string>& mail) : ReplicationTeam(member, 2), mail_(mail) {}

    void send_to_leader(const std::string& replication) override { mail_.push_back(replication); }
    std::string receive_from(std::size_t /*helper*/) override {
        std::string first = mail_.at(0);
        mail_.pop_front();
        return first;
    }

private:
    std::deque<std::string>& mail_;
};

TEST(ReplicationTeam, EachOfTwoMembersRunsHalfOfTheReplications) {
    const std::string run = "duration = '2s'\nreplications = 6\nhop = [{ rate = '8Mbps', buffer = '50p' }]\n";
    const Scenario open_loop = test::scenario_of(run + R"(
        [[flow]]
        background = true
        copies = 20
        size = "500B"
        source = { kind = "onoff", peak = "700pps", on = { kind = "exponential", mean = "20ms" }, off = { kind = "exponential", mean = "180ms" } }
        [[flow]]
        size = "100B"
        source = { kind = "poisson", rate = "50pps" })");
    const Scenario tcp =
        test::scenario_of(run + "flow = [{ copies = 4, source = { kind = 'tcp', rtt = '20ms' } }]");
    for (const auto& [name, scenario] : {std::pair{"packet", &open_loop},
                                         {"hybrid", &open_loop},
                                         {"equivalent-onoff", &open_loop},
                                         {"packet", &tcp},
                                         {"differential", &tcp}}) {
        SCOPED_TRACE(name);
        const Engine& engine = engine_named(name);
        std::deque<std::string> mail;
        Pair helper(1, mail);
        run_engine(engine, *scenario, {{}, &helper});
        EXPECT_EQ(mail.size(), 3U);

        Pair leader(0, mail);
        std::atomic<double> own_share{0};
        const Progress progress = [&](std::string_view task, double share) {
            // Preparation, which every member repeats, has other names.
            own_share += task == engine.name || task == "packet" ? share : 0;
        };
        const Result shared = run_engine(engine, *scenario, {progress, &leader});
        EXPECT_NEAR(own_share, 0.5, 1e-9);
        EXPECT_TRUE(mail.empty());
        EXPECT_EQ(shared.flows.back().wait.mean.value,
                  run_engine(engine, *scenario).flows.back().wait.mean.value);
    }
}

}  // namespace
}  // namespace tracequeue
