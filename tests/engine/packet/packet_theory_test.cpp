// The packet engine against closed forms and against the tables of Wang's thesis.
#include <cmath>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "markov/wang_tables.hpp"
#include "support/inputs.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/mmpp.hpp"
#include "tracequeue/traffic/sources/steady.hpp"

namespace tracequeue {
namespace {

constexpr std::uint32_t unit_bytes = 100'000;

/// A link that sends so many packets of `unit_bytes` in a second.
Hop hop_serving(double per_second, const std::string& scheduler = "fifo", QueueSize buffer = {},
                const std::string& more = "") {
    const BitRate rate{static_cast<std::uint64_t>(std::llround(per_second * 8 * unit_bytes))};
    return test::hop_of(
        rate,
        fmt::format("scheduler = '{}'\nbuffer = '{}'\n{}", scheduler,
                    buffer.is_unlimited() ? "unlimited" : fmt::format("{}p", buffer.amount), more),
        2);
}

/// Twenty replications of about `packets` each, with one class for each model.
Result simulate_classes(const Hop& hop, const std::vector<TrafficModel>& models, double packets = 50'000,
                        std::uint64_t seed = 1) {
    Scenario scenario;
    double rate = 0;
    for (const TrafficModel& model : models) {
        const auto number = static_cast<std::uint32_t>(scenario.flows.size());
        scenario.flows.push_back({std::to_string(number), model_traffic(model), 1, false, number});
        rate += model.source.mean_pps;
    }
    scenario.hops = {hop};
    scenario.duration = from_seconds(packets / rate);
    scenario.warmup = scenario.duration / 50;
    scenario.replications = 20;
    scenario.seed = seed;
    return run_packet(scenario, {});
}

TrafficModel markovian(double rate) {
    return {PoissonSource{rate}, ExponentialSize{unit_bytes}};
}

/// How far a true value is from an estimate, in half-widths of its 95% interval.
double half_widths(const Estimate& estimate, double truth) {
    return std::abs(estimate.value - truth) / (estimate.interval.value().high - estimate.value);
}

/// Two half-widths of a 95% interval from 20 replications are its 99.95% interval.
void expect_estimate(const Estimate& estimate, double truth) {
    EXPECT_LT(half_widths(estimate, truth), 2) << estimate.value << " for " << truth;
    EXPECT_NEAR(estimate.value / truth, 1, 0.03);
}

TEST(PacketTheory, MM1K) {
    const double load = 0.9;
    const int places = 6;
    double total = 0;
    double held = 0;
    for (int n = 0; n <= places; ++n) {
        total += std::pow(load, n);
        held += n * std::pow(load, n);
    }
    const double loss = std::pow(load, places) / total;
    // With one class all three are FIFO, on a `FifoLink`, a `BatchLink` and a `Link`.
    for (const char* scheduler : {"fifo", "priority", "preemptive-resume"}) {
        const Result result =
            simulate_classes(hop_serving(1, scheduler, QueueSize::packets(places - 1)), {markovian(load)});
        expect_estimate(result.flows[0].loss_probability, loss);
        expect_estimate(result.flows[0].delay.mean, held / total / (load * (1 - loss)));
        expect_estimate(result.hops[0].backlog.mean, unit_bytes * held / total);
        EXPECT_NEAR(result.hops[0].utilization, 1 - 1 / total, 0.003);
        // A burst goes on while the next arrival comes before the next departure.
        expect_estimate(result.flows[0].loss_bursts.value().mean, 1 + load);
    }
}

TEST(PacketTheory, MD1) {
    const double load = 0.7;
    const Result result = simulate_classes(hop_serving(1), {{PoissonSource{load}, FixedSize{unit_bytes}}});
    expect_estimate(result.flows[0].wait.mean, load / (2 * (1 - load)));
    // Erlang's formula for waits of up to one transmission.
    for (const double x : {0.0, 0.5, 1.0}) {
        EXPECT_NEAR(result.flows[0].wait.tail.at(x), 1 - (1 - load) * std::exp(load * x), 0.005);
    }
}

TEST(PacketTheory, CobhamAndPreemptiveResume) {
    const std::vector<TrafficModel> models{{PoissonSource{0.4}, FixedSize{unit_bytes / 2}},
                                           markovian(0.25),
                                           {PoissonSource{0.1}, FixedSize{2 * unit_bytes}}};
    const std::array<double, 3> service{0.5, 1, 2};
    const std::array<double, 4> load_above{0, 0.2, 0.45, 0.65};
    const std::array<double, 3> residual_up_to{0.05, 0.3, 0.5};  // Sums of rate * E[S^2] / 2.
    const Result patient = simulate_classes(hop_serving(1, "priority"), models);
    const Result preemptive = simulate_classes(hop_serving(1, "preemptive-resume"), models);
    for (std::size_t k = 0; k < models.size(); ++k) {
        const double stretch = 1 / ((1 - load_above[k]) * (1 - load_above[k + 1]));
        expect_estimate(patient.flows[k].wait.mean, residual_up_to.back() * stretch);
        expect_estimate(preemptive.flows[k].wait.mean, residual_up_to[k] * stretch);
        expect_estimate(preemptive.flows[k].delay.mean,
                        residual_up_to[k] * stretch + service[k] / (1 - load_above[k]));
    }
    // The unfinished work is the same under every discipline that wastes none.
    expect_estimate(patient.hops[0].backlog.mean, unit_bytes * 0.5 / 0.35);
    expect_estimate(preemptive.hops[0].backlog.mean, unit_bytes * 0.5 / 0.35);
}

TEST(PacketTheory, RestartWastesWhatWasInterrupted) {
    const Result result = simulate_classes(hop_serving(1, "preemptive-restart"),
                                           {markovian(0.3), {PoissonSource{0.2}, FixedSize{2 * unit_bytes}}});
    // A packet of length s, interrupted at the rate r, is on the wire for (exp(r s) - 1) / r in all.
    EXPECT_NEAR(result.hops[0].utilization, 0.3 + 0.2 * std::expm1(0.3 * 2) / 0.3, 0.005);
}

TEST(PacketTheory, WfqAndDrrShareByWeightWhateverTheSizes) {
    for (const char* scheduler : {"wfq", "drr"}) {
        for (const char* aqm : {"none", "codel"}) {
            Hop hop = test::hop_of(
                BitRate{8'000'000},
                fmt::format("scheduler = '{}'\nweights = [4, 3, 2, 1]\naqm = '{}'", scheduler, aqm), 4);
            hop.class_buffers.assign(4, QueueSize::packets(40));
            // The first wants a tenth of the link; the others share the rest as 3 : 2 : 1.
            const Result result =
                simulate_classes(hop,
                                 {{test::source_with("kind = 'cbr', rate = '100pps'"), FixedSize{1000}},
                                  {PoissonSource{1000}, FixedSize{1500}},
                                  {PoissonSource{3000}, FixedSize{200}},
                                  {PoissonSource{600}, ExponentialSize{700}}},
                                 20'000);
            const std::array<double, 4> shares{0.1, 0.45, 0.3, 0.15};
            for (std::size_t k = 0; k < shares.size(); ++k) {
                // What waits at the end is sent afterwards: up to 60 kB of 4 MB.
                EXPECT_NEAR(result.flows[k].throughput_bps / 8e6, shares[k], 0.016) << scheduler << k;
            }
        }
    }
}

/// Counts how many of a thesis's figures lie within the intervals of their estimates.
class Coverage {
public:
    /// `printed` is a class's throughput, loss, response time and queueing delay. For a class that is
    /// pre-empted the last includes the interruptions, so it only repeats the response time.
    void add(const FlowResult& flow, std::span<const std::string_view, 4> printed, bool preempted = false) {
        const auto entry = [&](std::size_t i) { return std::stod(std::string(printed[i])); };
        EXPECT_NEAR(flow.throughput_pps / entry(0), 1, 0.01);
        add(flow.delay.mean, entry(2));
        if (!preempted) {
            add(flow.wait.mean, entry(3));
        }
        if (const double expected = entry(1) * static_cast<double>(flow.offered); expected > 100) {
            add(flow.loss_probability, entry(1));
        } else {
            EXPECT_LE(static_cast<double>(flow.dropped), expected + 6 * std::sqrt(expected) + 2);
        }
    }

    int inside = 0;
    int count = 0;

private:
    void add(const Estimate& estimate, double truth) {
        EXPECT_LT(half_widths(estimate, truth), 2.5) << estimate.value << " for " << truth;
        inside += half_widths(estimate, truth) <= 1 ? 1 : 0;
        ++count;
    }
};

void simulate_table_3_3(Coverage& coverage) {
    for (std::size_t i = 0; i < test::table_3_2.size(); ++i) {
        const test::WangScenario& row = test::table_3_2[i];
        const Hop hop = hop_serving(row.service_rate, "fifo", QueueSize::packets(row.buffer),
                                    fmt::format("aqm = {{ kind = 'threshold', start = ['{}p', '{}p'] }}",
                                                row.first_start, row.second_start));
        const Result result =
            simulate_classes(hop, {markovian(row.first_rate), markovian(row.second_rate)}, 50'000, i);
        const auto entry = [i](std::size_t line) { return test::table_3_3[line][i]; };
        EXPECT_NEAR(result.hops[0].utilization, std::stod(std::string(entry(0))), 0.004);
        for (std::size_t k = 0; k < 2; ++k) {
            const std::size_t first = 9 + 6 * k;
            coverage.add(result.flows[k],
                         std::array{entry(first), entry(first + 3), entry(first + 1), entry(first + 2)});
        }
    }
}

void simulate_tables_6_1_and_6_2(Coverage& coverage) {
    for (std::size_t row = 0; row < 10; ++row) {
        Hop hop = hop_serving(26, "preemptive-resume", QueueSize::packets(10));
        if (row > 0) {
            hop.class_buffers = {QueueSize::packets(row), QueueSize::packets(10 - row)};
        }
        for (const std::size_t column : {0U, 4U}) {
            const double rate = column == 0 ? 5 : 15;
            const Result result = simulate_classes(
                hop, {{MmppSource{{rate, rate}, {0.1, 0.1}}, ExponentialSize{unit_bytes}}, markovian(10)},
                25'000, 10 * row + column);
            coverage.add(result.flows[0], std::span(test::table_6_1[row]).subspan(column).first<4>());
            coverage.add(result.flows[1], std::span(test::table_6_2[row]).subspan(column).first<4>(), true);
        }
    }
}

// The figures of one run rise and fall together, so a share within the intervals means something only over
// the 25 runs of all three tables.
TEST(PacketTheory, WangsTables) {
    Coverage coverage;
    simulate_table_3_3(coverage);
    simulate_tables_6_1_and_6_2(coverage);
    std::cout << coverage.inside << " of " << coverage.count << " entries lie within their 95% intervals\n";
    EXPECT_GE(coverage.inside, 0.85 * coverage.count);
}

}  // namespace
}  // namespace tracequeue
