#include <gtest/gtest.h>

#include "support/memory_stream.hpp"
#include "tracequeue/queue/capacity/read_rate_trace.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {
namespace {

TEST(RateTrace, AGapOfAMillionBinsTakesOneStep) {
    // The counter gains 500 B in each second of its gap.
    const auto open = [](const Setting&) {
        return test::stream_of("time,ifHCInOctets\n0,0\n1,1000\n2,3000\n1000002,500003000\n");
    };
    const Setting keys = read_toml(*test::stream_of("trace = 'input'\ncumulative = true"));
    const auto trace = read_rate_trace(keys, {{}, open});
    std::vector<std::pair<double, std::uint64_t>> steps;
    for (const RateTrace::Step& step : trace->steps()) {
        steps.emplace_back(to_seconds(step.start), step.bps);
    }
    EXPECT_EQ(steps, (decltype(steps){{0, 8000}, {1, 16'000}, {2, 4000}, {1'000'002, 0}}));
    EXPECT_TRUE(trace->work_in_period() == Nanobits{500'003'000} * nanobits_per_byte);
    // Checkpoints are found by this hash, which is that of every bin.
    EXPECT_EQ(trace->describe()["hash"].compact(), "\"346b8c5550e1c528\"");
}

}  // namespace
}  // namespace tracequeue
