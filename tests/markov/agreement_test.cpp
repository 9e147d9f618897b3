#include <fmt/core.h>

#include "markov/models.hpp"
#include "markov/scenarios.hpp"
#include "support/inputs.hpp"
#include "tracequeue/markov/solve.hpp"

namespace tracequeue::test {
namespace {

/// Within twice the half-width of the simulation's 95% interval, which is 4.5 standard errors.
void expect_within_noise(double solved, const Estimate& simulated, const char* what) {
    const double half_width = simulated.interval ? simulated.interval->high - simulated.value : 0;
    EXPECT_NEAR(solved, simulated.value, 2 * half_width + 1e-9) << what;
}

void expect_same_distribution(const Distribution& solved, const Distribution& simulated, const char* what) {
    expect_within_noise(solved.mean.value, simulated.mean, what);
    const double level = simulated.tail.level_exceeded_with(0.1);
    if (level > 0) {
        EXPECT_NEAR(solved.tail.at(level), 0.1, 0.01) << what;
    }
}

/// Simulates about 600,000 packets.
void expect_agreement(const std::string& text) {
    SCOPED_TRACE(text);
    Scenario scenario = scenario_of("duration = '1s'\nreplications = 10\n" + text);
    double rate = 0;
    for (const Flow& flow : scenario.flows) {
        rate += flow.packets_per_second();
    }
    scenario.duration = std::chrono::seconds{std::llround(60'000 / rate)};
    scenario.warmup = scenario.duration / 100;
    const Result solved = solve_scenario(scenario);
    const Result simulated = run_engine(engines().front(), scenario);
    EXPECT_TRUE(solved.parameters["exact"].flag());
    for (std::size_t i = 0; i < solved.flows.size(); ++i) {
        const FlowResult& flow = simulated.flows[i];
        SCOPED_TRACE(flow.name);
        if (const double loss = solved.flows[i].loss_probability.value; loss > 1e-3) {
            expect_within_noise(loss, flow.loss_probability, "loss");
        } else {
            EXPECT_LT(flow.loss_probability.value, 2e-3);
        }
        for (std::size_t reason = 0; reason < drop_reason_names().size(); ++reason) {
            const auto share = [reason](const FlowResult& one) {
                return static_cast<double>(one.drops.value_or(DropCounts{}).by_reason[reason]) /
                       static_cast<double>(one.offered);
            };
            EXPECT_NEAR(share(solved.flows[i]), share(flow), 0.01) << drop_reason_names()[reason];
        }
        expect_same_distribution(solved.flows[i].wait, flow.wait, "wait");
        expect_same_distribution(solved.flows[i].delay, flow.delay, "delay");
        EXPECT_TRUE(is_close(solved.flows[i].throughput_bps, flow.throughput_bps, 0.03));
        EXPECT_TRUE(
            is_close(static_cast<double>(solved.flows[i].offered), static_cast<double>(flow.offered), 0.03));
    }
    for (std::size_t i = 0; i < solved.classes.size(); ++i) {
        expect_same_distribution(solved.classes[i].wait, simulated.classes.at(i).wait, "a class's wait");
    }
    EXPECT_NEAR(solved.hops[0].utilization, simulated.hops[0].utilization, 0.01);
    if (const Distribution& backlog = solved.hops[0].backlog; backlog.tail.points.empty()) {
        expect_within_noise(backlog.mean.value, simulated.hops[0].backlog.mean, "backlog");
    } else {
        expect_same_distribution(backlog, simulated.hops[0].backlog, "backlog");
    }
}

std::string threshold_keys(int buffer, int first_start, int second_start) {
    return fmt::format("buffer = '{}p'\naqm = {{ kind = 'threshold', start = ['{}p', '{}p'] }}", buffer,
                       first_start, second_start);
}

/// The thesis sweeps a single class's threshold; this takes the middle of the buffer.
std::string halfway_keys(int buffer) {
    return fmt::format("buffer = '{}p'\naqm = {{ kind = 'threshold', start = '{}p' }}", buffer, buffer / 2);
}

TEST(Agreement, WangsTable31) {
    for (const auto& [rate, service_rate, buffer] :
         {std::array{3, 10, 5}, {6, 10, 5}, {6, 10, 12}, {6, 7, 12}, {8, 9, 20}}) {
        expect_agreement(hop_text(service_rate, halfway_keys(buffer)) +
                         flow_text("a", 0, poisson_text(rate)));
    }
}

TEST(Agreement, WangsTable41) {
    expect_agreement(hop_text(2.5, halfway_keys(3)) + flow_text("a", 0, mmpp_text(1, 3, 0.34, 0.7)));
    expect_agreement(hop_text(20, halfway_keys(9)) + flow_text("a", 0, mmpp_text(4, 18, 0.9, 0.12)));
    expect_agreement(hop_text(8, halfway_keys(18)) + flow_text("a", 0, mmpp_text(6, 4, 0.5, 0.8)));
    expect_agreement(hop_text(17, halfway_keys(24)) + flow_text("a", 0, mmpp_text(20, 7, 0.64, 0.26)));
}

TEST(Agreement, WangsTable51) {
    const auto flows = [](const std::string& bursty, double smooth) {
        return flow_text("bursty", 0, bursty) + flow_text("smooth", 1, poisson_text(smooth));
    };
    expect_agreement(hop_text(3, threshold_keys(5, 1, 2)) + flows(mmpp_text(1, 1, 0.3, 0.4), 1));
    expect_agreement(hop_text(35, threshold_keys(12, 4, 8)) + flows(mmpp_text(5, 12, 0.6, 0.19), 20));
    expect_agreement(hop_text(28, threshold_keys(21, 7, 9)) + flows(mmpp_text(9, 3, 0.2, 0.9), 13));
    expect_agreement(hop_text(23, threshold_keys(36, 10, 23)) + flows(mmpp_text(6, 28, 0.27, 0.7), 6));
    expect_agreement(hop_text(16, threshold_keys(53, 12, 41)) + flows(mmpp_text(17, 4, 0.84, 0.56), 2));
}

TEST(Agreement, ThreePrioritiesWithThresholdsAndPushOut) {
    const std::string flows = flow_text("a", 0, mmpp_text(1, 19, 2, 1), 600) + "copies = 2\n" +
                              flow_text("b", 1, mmpp_text(12, 2, 3, 3)) +
                              flow_text("c", 2, poisson_text(3), 1500) +
                              flow_text("d", 2, mmpp_text(0, 8, 1, 3), 1500);
    for (const char* scheduler : {"preemptive-resume", "priority"}) {
        for (const char* buffer :
             {"buffer = '8p'\naqm = { kind = 'threshold', start = ['6p', '2p', '4p'] }",
              "buffer = ['4p', '2p', '5p']\naqm = { kind = 'threshold', start = ['2p', '1p', '3p'] }",
              "buffer = ['0p', '0p', '1p']\ndelay = '20ms'"}) {
            expect_agreement(hop_text(26, fmt::format("scheduler = '{}'\n{}", scheduler, buffer)) + flows);
        }
    }
}

}  // namespace
}  // namespace tracequeue::test
