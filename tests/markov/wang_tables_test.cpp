#include "markov/wang_tables.hpp"

#include <string>
#include <vector>

#include <fmt/core.h>

#include "markov/models.hpp"
#include "tracequeue/result/quality.hpp"

namespace tracequeue::test {
namespace {

/// The value of a printed figure's last digit.
double last_digit(std::string_view printed) {
    const std::size_t exponent = printed.find('E');
    const std::string_view digits = printed.substr(0, exponent);
    const std::size_t point = digits.find('.');
    const int decimals = point == std::string_view::npos ? 6 : static_cast<int>(digits.size() - point - 1);
    const int power =
        exponent == std::string_view::npos ? 0 : std::stoi(std::string(printed.substr(exponent + 1)));
    return std::pow(10.0, power - decimals);
}

testing::AssertionResult verdict(bool agrees, double value, std::string_view printed) {
    return testing::AssertionResult(agrees) << fmt::format("{:.9g} is printed as {}", value, printed);
}

testing::AssertionResult rounds_to(double value, std::string_view printed) {
    return verdict(std::abs(value - std::stod(std::string(printed))) <= last_digit(printed) / 2, value,
                   printed);
}

testing::AssertionResult is_cut_to(double value, std::string_view printed) {
    const double rest = value - std::stod(std::string(printed));
    return verdict(rest > -1e-12 && rest < last_digit(printed), value, printed);
}

TEST(WangTables, TwoPoissonClassesInOneFifoBuffer) {
    for (std::size_t column = 0; column < table_3_2.size(); ++column) {
        const WangScenario& given = table_3_2[column];
        const QueueModel model{ServiceOrder::fifo,
                               true,
                               {{given.service_rate, given.buffer, given.first_start},
                                {given.service_rate, given.buffer, given.second_start}},
                               {poisson(given.first_rate, 0), poisson(given.second_rate, 1)}};
        const QueueSolution solution = solve_queue(model);
        std::vector<double> figures{solution.total.utilization};
        const auto add = [&](const Population& population, const Performance& performance) {
            figures.insert(figures.end(),
                           {population.mean_in_system, population.mean_in_buffer, performance.throughput_pps,
                            performance.response_s, performance.wait_s, performance.loss_probability()});
        };
        add(solution.total, performance_of(model, solution));
        add(solution.classes[0], solution.flows[0]);
        add(solution.classes[1], solution.flows[1]);
        for (std::size_t row = 0; row < table_3_3.size(); ++row) {
            EXPECT_TRUE(rounds_to(figures[row], table_3_3[row][column])) << row << ", " << column;
        }
    }
}

constexpr double service_rate = 26;
constexpr std::array<double, 2> high_rates{5, 15};

/// Row 0 shares one buffer of 10 packets; row k gives the high class k of them.
QueueModel chapter_6_model(std::size_t row, std::size_t scenario) {
    return {ServiceOrder::preemptive_resume,
            row == 0,
            {tail_drop(service_rate, row == 0 ? 10 : row), tail_drop(service_rate, 10 - row)},
            {poisson(high_rates[scenario], 0), poisson(10, 1)}};
}

/// The thesis's response time of the low class. It takes a change of the MMPP's state, at 0.1 a second, to
/// save a packet that is about to be pushed out, which is why the exact figure is slightly lower.
double equation_6_40(const QueueSolution& solution, std::size_t scenario) {
    const double pushed_out = high_rates[scenario] / (high_rates[scenario] + 0.1 + service_rate);
    const Population& low = solution.classes[1];
    return (low.mean_in_system - low.in_system.back() * pushed_out) / solution.flows[1].throughput_pps;
}

TEST(WangTables, PreemptivePriority) {
    for (std::size_t cell = 0; cell < 2 * table_6_1.size(); ++cell) {
        const std::size_t row = cell / 2;
        const std::size_t scenario = cell % 2;
        SCOPED_TRACE(testing::Message() << "row " << row << ", scenario " << scenario + 1);
        const QueueModel model = chapter_6_model(row, scenario);
        const QueueSolution solution = solve_queue(model);
        for (std::size_t index = 0; index < 2; ++index) {
            const Performance& flow = solution.flows[index];
            const std::string_view* printed = &(index == 0 ? table_6_1 : table_6_2)[row][4 * scenario];
            EXPECT_TRUE(rounds_to(flow.throughput_pps, printed[0]));
            EXPECT_TRUE(rounds_to(flow.loss_probability(), printed[1]));
            const double response_s =
                index == 1 && row > 0 ? equation_6_40(solution, scenario) : flow.response_s;
            EXPECT_TRUE(rounds_to(response_s, printed[2]));
            EXPECT_TRUE(rounds_to(response_s - flow.service_s, printed[3]));
            EXPECT_NEAR(flow.response_s, response_s, 7e-6);
        }
        const std::array throughputs{solution.flows[0].throughput_pps, solution.flows[1].throughput_pps};
        const Performance all = performance_of(model, solution);
        const std::string_view* printed = &table_6_3[row][5 * scenario];
        EXPECT_TRUE(is_cut_to(solution.total.utilization, printed[0]));
        // The one entry that the table rounds: 23.336196.
        EXPECT_TRUE((row == 0 && scenario == 1 ? rounds_to : is_cut_to)(all.throughput_pps, printed[1]));
        EXPECT_TRUE(is_cut_to(all.response_s, printed[2]));
        EXPECT_TRUE(is_cut_to(all.loss_probability(), printed[3]));
        EXPECT_TRUE(is_cut_to(jain_fairness(throughputs).value_or(0), printed[4]));
    }
}

}  // namespace
}  // namespace tracequeue::test
