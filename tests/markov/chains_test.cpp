#include <bit>
#include <numeric>

#include "markov/models.hpp"
#include "tracequeue/markov/chain.hpp"
#include "tracequeue/markov/erlang_mixture.hpp"

namespace tracequeue::test {
namespace {

constexpr std::array loads{0.01, 0.3, 0.999, 1.5, 10.0};

/// P(n in the system) of M/M/1 with room for `capacity`, without overflow.
double geometric(double load, std::size_t capacity, std::size_t n) {
    const double ratio = std::min(load, 1 / load);
    return std::pow(ratio, static_cast<double>(load < 1 ? n : capacity - n)) * (1 - ratio) /
           (1 - std::pow(ratio, static_cast<double>(capacity + 1)));
}

void expect_geometric(const CountDistribution& distribution, double load) {
    for (std::size_t n = 0; n < distribution.size(); ++n) {
        const double expected = geometric(load, distribution.size() - 1, n);
        ASSERT_GE(distribution[n], 0);
        ASSERT_NEAR(distribution[n], expected, std::max(1e-9 * expected, 1e-290)) << n << " at load " << load;
    }
}

/// `inflow` is that from outside.
void expect_balance(const std::vector<Transitions>& rows, const std::vector<double>& weights,
                    std::vector<double> inflow) {
    std::vector<double> outflow(rows.size());
    for (std::size_t from = 0; from < rows.size(); ++from) {
        for (const Transition& next : rows[from]) {
            outflow[from] += weights[from] * next.rate;
            if (next.to != Transition::outside) {
                inflow[next.to] += weights[from] * next.rate;
            }
        }
    }
    for (std::size_t state = 0; state < rows.size(); ++state) {
        ASSERT_TRUE(is_close(outflow[state], inflow[state], 1e-13));
    }
}

TEST(Chain, BalancesEveryStateOfRandomChainsWithWildRates) {
    std::uint64_t seed = 1;
    const auto draw = [&seed](std::uint64_t below) {
        seed = seed * 6364136223846793005U + 1442695040888963407U;
        return (seed >> 33U) % below;
    };
    const auto rate = [&] { return std::pow(10.0, static_cast<double>(draw(13)) - 6); };
    for (int round = 0; round < 200; ++round) {
        const std::size_t states = 1 + draw(20);
        const bool is_open = round % 2 == 1;
        std::vector<Transitions> rows(states);
        std::vector<double> inflow(states);
        for (std::size_t from = 0; from < states; ++from) {
            rows[from] = {{draw(states), rate()},
                          {from > 0  ? draw(from)
                           : is_open ? Transition::outside
                                     : 0,
                           rate()}};
            inflow[from] = is_open ? rate() : 0;
        }
        const Chain chain{states, [&](std::size_t from, Transitions& out) { out = rows[from]; }};
        const std::vector<double> weights =
            is_open ? mean_visitors(chain, inflow) : stationary_distribution(chain);
        expect_balance(rows, weights, inflow);
        EXPECT_TRUE(is_open || std::abs(std::accumulate(weights.begin(), weights.end(), 0.0) - 1) < 1e-14);
    }
}

TEST(FifoQueue, TinyProbabilitiesKeepTheirRelativeAccuracy) {
    for (const double load : loads) {
        for (const std::uint64_t buffer : {0U, 100U, 20'000U}) {
            const QueueSolution solution =
                solve_queue({ServiceOrder::fifo, true, {tail_drop(1, buffer)}, {poisson(load)}});
            expect_geometric(solution.total.in_system, load);
            const double full = geometric(load, buffer + 1, buffer + 1);
            EXPECT_NEAR(solution.flows[0].loss_probability(), full, std::max(1e-9 * full, 1e-290));
        }
    }
}

TEST(PriorityQueue, TinyProbabilitiesKeepTheirRelativeAccuracy) {
    for (const double load : loads) {
        // With one service rate and one buffer, the order of service does not change the total.
        for (const ServiceOrder discipline : {ServiceOrder::preemptive_resume, ServiceOrder::priority}) {
            const QueueSolution solution = solve_briefly({discipline,
                                                          true,
                                                          {tail_drop(1, 50), tail_drop(1, 50)},
                                                          {poisson(0.3 * load, 0), poisson(0.7 * load, 1)}});
            expect_geometric(solution.total.in_system, load);
        }
        // With a buffer of its own, the class that pre-empts does not notice the other.
        for (const std::uint64_t low_buffer : {3U, 70U}) {
            const QueueSolution solution =
                solve_briefly({ServiceOrder::preemptive_resume,
                               false,
                               {tail_drop(1, 120), tail_drop(3, low_buffer)},
                               {poisson(load, 0), {MmppSource{{0, 2}, {0.1, 0.3}}, 1}}});
            expect_geometric(solution.classes[0].in_system, load);
        }
    }
}

TEST(PriorityQueue, ThreeClassesWithLongBuffersHaveTheTextbookWaits) {
    const std::array rates{0.1, 0.03, 0.2};
    const std::array service_rates{2.0, 1.0, 4.0};
    QueueModel model{ServiceOrder::priority, true, {}, {}};
    double all_residual = 0;
    for (std::size_t index = 0; index < 3; ++index) {
        model.classes.push_back(tail_drop(service_rates[index], 14));
        model.flows.push_back(poisson(rates[index], index));
        all_residual += rates[index] / service_rates[index] / service_rates[index];
    }
    const QueueSolution patient = solve_briefly(model);
    model.discipline = ServiceOrder::preemptive_resume;
    const QueueSolution preemptive = solve_briefly(model);
    double residual = 0;
    double free_share = 1;
    for (std::size_t index = 0; index < 3; ++index) {
        const double service_s = 1 / service_rates[index];
        const double free_above = free_share;
        free_share -= rates[index] * service_s;
        residual += rates[index] * service_s * service_s;
        const double wait_s = residual / free_above / free_share;
        EXPECT_TRUE(is_close(patient.flows[index].wait_s, all_residual / free_above / free_share, 1e-6));
        EXPECT_TRUE(is_close(preemptive.flows[index].wait_s, wait_s, 1e-6));
        EXPECT_TRUE(is_close(preemptive.flows[index].response_s, wait_s + service_s / free_above, 1e-6));
    }
}

TEST(PriorityQueue, AFollowedPacketHasTheMeansOfLittlesLaw) {
    for (const ServiceOrder discipline : {ServiceOrder::preemptive_resume, ServiceOrder::priority}) {
        for (const bool shared : {false, true}) {
            const QueueSolution solution = solve_queue(
                {discipline,
                 shared,
                 {{9, 4, 2}, {5, shared ? 4U : 0U, 0}, {7, 4, 3}},
                 {{MmppSource{{1, 8}, {0.5, 2}}, 0}, poisson(2, 1), {MmppSource{{4, 0}, {1, 1}}, 2}}});
            for (const Performance& flow : solution.flows) {
                EXPECT_TRUE(is_close(flow.wait.mean(), flow.wait_s, 1e-10));
                EXPECT_TRUE(is_close(flow.response.mean(), flow.response_s, 1e-10));
            }
        }
    }
}

TEST(FifoQueue, CopiesAreTheSameAsSeparateFlows) {
    const MmppSource source{{1, 6, 0}, {0.2, 0.9, 0.5}};
    const QueueSolution together = solve_queue({ServiceOrder::fifo, true, {{5, 12, 4}}, {{source, 0, 3}}});
    const QueueSolution apart =
        solve_queue({ServiceOrder::fifo, true, {{5, 12, 4}}, {{source}, {source}, {source}}});
    EXPECT_EQ(together.states, 14 * 10);
    EXPECT_EQ(apart.states, 14 * 27);
    EXPECT_TRUE(is_close(together.flows[0].wait_s, apart.flows[1].wait_s, 1e-12));
    EXPECT_TRUE(is_close(together.flows[0].dropped_pps, 3 * apart.flows[2].dropped_pps, 1e-12));
}

TEST(FifoQueue, EachClassesLengthIsThatOfAChainOverEveryOrderOfPackets) {
    const MmppSource bursty{{0.5, 7}, {0.3, 0.8}};
    const QueueModel model{ServiceOrder::fifo, true, {{4, 4, 1}, {4, 4, 3}}, {{bursty, 0}, poisson(2, 1)}};
    // A line of packets is a binary number: a leading 1, then a digit for each class from the oldest on.
    const auto length_of = [](std::size_t line) {
        return static_cast<std::size_t>(std::bit_width(line)) - 1;
    };
    const auto state_of = [](std::size_t line, std::size_t phase) { return 2 * (line - 1) + phase; };
    const std::vector<double> exact = stationary_distribution(
        {126, [&](std::size_t from, Transitions& out) {
             const std::size_t line = from / 2 + 1;
             const std::size_t phase = from % 2;
             const std::size_t length = length_of(line);
             out.push_back({state_of(line, 1 - phase), bursty.leave_per_s[phase]});
             for (std::size_t index = 0; index < 2 && length < 5; ++index) {
                 const double accepted =
                     length == 0 ? 1 : model.classes[index].admission(length - 1).accepted;
                 out.push_back({state_of(2 * line + index, phase),
                                accepted * (index == 0 ? bursty.rates_pps[phase] : 2)});
             }
             if (length > 0) {
                 const std::size_t oldest = std::size_t{1} << (length - 1);
                 out.push_back({state_of(line % oldest + oldest, phase), 4});
             }
         }});
    CountDistribution first(6);
    CountDistribution second(6);
    for (std::size_t state = 0; state < exact.size(); ++state) {
        const std::size_t line = state / 2 + 1;
        const auto seconds = static_cast<std::size_t>(std::popcount(line)) - 1;
        first[length_of(line) - seconds] += exact[state];
        second[seconds] += exact[state];
    }
    const QueueSolution solution = solve_queue(model);
    for (std::size_t count = 0; count < 6; ++count) {
        EXPECT_TRUE(is_close(solution.classes[0].in_system[count], first[count], 1e-12));
        EXPECT_TRUE(is_close(solution.classes[1].in_system[count], second[count], 1e-12));
    }
    EXPECT_TRUE(is_close(mean_of(solution.classes[0].in_buffer), solution.classes[0].mean_in_buffer, 1e-12));
}

TEST(ErlangMixture, GivesTheExponentialWaitOfMM1) {
    const QueueSolution solution =
        solve_queue({ServiceOrder::fifo, true, {tail_drop(10, 1000)}, {poisson(8)}});
    const Tail tail = solution.flows[0].wait.tail();
    EXPECT_LT(tail.points.back().p, 1e-15);
    for (const TailPoint& point : tail.points) {
        ASSERT_TRUE(is_close(point.p, 0.8 * std::exp(-2 * point.x), 1e-10));
    }
}

TEST(ErlangMixture, ResolvesTheNarrowWaitOfALongFullQueue) {
    CountDistribution terms(100'001);
    terms.back() = 1;
    const Tail tail = ErlangMixture{terms, 1}.tail();
    // Nearly normal: the skew moves the 99% point by (2.326^2 - 1) / 3.
    EXPECT_NEAR(tail.level_exceeded_with(0.01), 1e5 + 2.32635 * std::sqrt(1e5) + 1.47, 1);
}

}  // namespace
}  // namespace tracequeue::test
