#include "markov/models.hpp"
#include "tracequeue/markov/queue_model.hpp"
#include "tracequeue/markov/session_gaps.hpp"

namespace tracequeue::test {
namespace {

/// Section V of Iftikhar et al., with a shortest session of 0.8 s.
QueueModel paper_model(double hurst, std::uint64_t buffer) {
    return {ServiceOrder::priority,
            false,
            {tail_drop(2500, buffer), tail_drop(2500, buffer)},
            {{SessionsSource{8, 50, hurst, 0.8}, 0}, {SessionsSource{50, 8, hurst, 0.8}, 1}}};
}

TEST(SessionGaps, FollowThePapersFormulas) {
    const SessionsSource source{1.5, 4, 0.75, 0.3};
    const SessionGaps gaps({source});
    const double running = 1.5 * 0.9;
    for (const double t : {0.01, 0.1, 0.29, 0.31, 1.0, 4.0}) {
        // Equation 1, integrated by hand for shape 1.5.
        const double lasting = 1.5 * (t < 0.3 ? 0.9 - t : 2 * std::pow(0.3, 1.5) / std::sqrt(t));
        const double silent = std::exp(-4 * t);
        const double old = std::exp(lasting * silent + (running - lasting) * (1 - silent) / (4 * t));
        const double none_new = std::exp(-running - 1.5 * t * (1 - silent));
        EXPECT_TRUE(is_close(gaps.from_any_moment(t).survival, none_new * old, 1e-12));
        EXPECT_TRUE(is_close(gaps.after_own_packet(t).survival,
                             none_new * (old - 1) / (1 - std::exp(-running)), 1e-12));
        for (const auto gap : {&SessionGaps::from_any_moment, &SessionGaps::after_own_packet}) {
            const double slope = ((gaps.*gap)(t - 1e-6).survival - (gaps.*gap)(t + 1e-6).survival) / 2e-6;
            EXPECT_TRUE(is_close((gaps.*gap)(t).density, slope, 1e-7));
        }
    }
}

TEST(SessionQueue, RowsSumToOne) {
    std::vector<QueueModel> models{paper_model(0.55, 10), paper_model(0.9, 10), paper_model(0.75, 3),
                                   paper_model(0.75, 4), paper_model(0.99, 0)};
    models[2].classes = {{30'000, 3, 1}, {400, 5, 2}};
    models[3].flows = {{SessionsSource{0.01, 5000, 0.6, 1e-5}, 0}, {SessionsSource{2, 0.5, 0.95, 20}, 1}};
    for (const QueueModel& model : models) {
        ASSERT_LT(solve_session_queue(model).integration_error.value_or(1), 1e-12);
    }
}

TEST(SessionQueue, GivesTheCheckValuesOfAnIndependentPrototype) {
    QueueModel model = paper_model(0.75, 10);
    model.as_published = true;
    const QueueSolution solution = solve_briefly(model);
    EXPECT_EQ(solution.states, 4 * 10 * 10 + 4 * 10 + 2);
    EXPECT_TRUE(is_close(solution.flows[0].wait_s, 0.486e-3, 0.01));
    EXPECT_TRUE(is_close(solution.flows[1].wait_s, 1.74e-3, 0.01));
    EXPECT_TRUE(is_close(solution.flows[1].loss_probability(), 0.0155, 0.01));
}

TEST(SessionQueue, TendsToCobhamsWaitsWithManySessions) {
    const double residual = 200 / (1000.0 * 1000) + 120 / (600.0 * 600);
    double last_error = 1;
    for (const double sessions : {10.0, 100.0, 1000.0, 10'000.0}) {
        // Ever longer sessions, of which `sessions` run at a time.
        const auto flow = [&](double rate, std::size_t index) {
            return FlowModel{SessionsSource{1, rate / sessions, 0.75, sessions / 3}, index};
        };
        const QueueSolution solution = solve_briefly({ServiceOrder::priority,
                                                      false,
                                                      {tail_drop(1000, 12), tail_drop(600, 28)},
                                                      {flow(200, 0), flow(120, 1)}});
        const double error = std::max(std::abs(solution.flows[0].wait_s / (residual / 0.8) - 1),
                                      std::abs(solution.flows[1].wait_s / (residual / 0.8 / 0.6) - 1));
        EXPECT_LT(error, last_error / 5);
        last_error = error;
    }
    EXPECT_LT(last_error, 1e-4);
}

TEST(SessionQueue, WithPoissonFlowsEqualsTheContinuousChainAtAnyLoad) {
    for (const double load : {0.01, 0.7, 10.0}) {
        for (const bool shared : {false, true}) {
            QueueModel model{ServiceOrder::priority,
                             shared,
                             {{10, 8, 5}, {4, 8, 2}},
                             {poisson(2 * load, 1), poisson(5 * load, 0)}};
            model.is_brief = true;
            const QueueSolution embedded = solve_session_queue(model);
            const QueueSolution exact = solve_briefly(model);
            for (std::size_t flow = 0; flow < 2; ++flow) {
                EXPECT_TRUE(is_close(embedded.flows[flow].wait_s, exact.flows[flow].wait_s, 1e-9));
                EXPECT_TRUE(is_close(embedded.flows[flow].dropped_pps, exact.flows[flow].dropped_pps, 1e-9));
            }
            for (std::size_t count = 0; count < exact.total.in_system.size(); ++count) {
                EXPECT_TRUE(is_close(embedded.total.in_system[count], exact.total.in_system[count], 1e-9));
            }
        }
    }
}

}  // namespace
}  // namespace tracequeue::test
