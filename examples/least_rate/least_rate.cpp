// Finds by bisection the slowest link on which 99% of a flow's packets wait no longer than a limit.

#include <cmath>
#include <cstdio>
#include <exception>
#include <string>

#include <tracequeue/api.hpp>

namespace {

void find_least_rate(const std::string& scenario, const std::string& hop, const std::string& flow,
                     double limit_s) {
    tracequeue::Experiment experiment = tracequeue::Experiment::from_file(scenario);
    const auto is_enough = [&](double rate_bps) {
        experiment.set("hop." + hop + ".rate", std::to_string(std::llround(rate_bps)) + "bps");
        const double wait_s = experiment.simulate().number("flows." + flow + ".wait.p99_s");
        std::printf("%8.2f Mbit/s: 99%% wait %.3f ms\n", rate_bps / 1e6, wait_s * 1e3);
        return wait_s <= limit_s;
    };

    // A link that only carries the mean rate is too slow.
    const tracequeue::Findings first = experiment.simulate();
    double too_slow =
        first.number("hops." + hop + ".utilization") * first.number("inputs.hops." + hop + ".rate_bps");
    double enough = 2 * too_slow;
    while (!is_enough(enough)) {
        too_slow = enough;
        enough *= 2;
    }
    while (enough > 1.02 * too_slow) {
        const double middle = std::sqrt(too_slow * enough);
        (is_enough(middle) ? enough : too_slow) = middle;
    }
    std::printf("least rate: %.3g Mbit/s\n", enough / 1e6);
}

}  // namespace

int main(int count, char** arguments) {
    if (count != 5) {
        std::puts("usage: least_rate SCENARIO HOP FLOW MILLISECONDS");
        return 2;
    }
    try {
        find_least_rate(arguments[1], arguments[2], arguments[3], std::stod(arguments[4]) / 1e3);
    } catch (const std::exception& error) {
        std::printf("least_rate: %s\n", error.what());
        return 1;
    }
}
