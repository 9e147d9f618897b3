#include "tracequeue/traffic/merge.hpp"

#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "support/property.hpp"
#include "tracequeue/traffic/fluid_rate.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/on_off.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {
namespace {

std::vector<Arrival> merged_until(const std::vector<Feed>& feeds, Time limit) {
    Merge merge(feeds);
    std::vector<Arrival> all;
    while (const auto arrivals = merge.next_before(limit)) {
        for (const Arrival arrival : *arrivals) {
            all.push_back(arrival);
        }
    }
    return all;
}

TEST(Merge, IsAStableSortOfItsStreams) {
    test::expect_property([] {
        std::vector<std::shared_ptr<const Traffic>> traffics;
        std::vector<Feed> feeds;
        std::vector<Arrival> expected;
        Random random(*rc::gen::arbitrary<std::uint64_t>());
        const std::uint64_t longest_gap = std::uint64_t{2} << *rc::gen::inRange(0, 36);
        for (std::uint32_t stream = 0; stream < 4; ++stream) {
            std::vector<std::pair<std::int64_t, std::uint32_t>> packets{{0, 64}};
            for (std::uint64_t left = random() % 1500; left > 0; --left) {
                const auto gap =
                    static_cast<std::int64_t>(random() % 3 == 0 ? random() % longest_gap : random() % 2);
                packets.emplace_back(packets.back().first + gap, 1 + random() % 9000);
            }
            for (const auto& [ns, size] : packets) {
                expected.push_back({Time{ns}, size, stream});
            }
            feeds.push_back(
                {traffics.emplace_back(trace_traffic(test::trace_of(packets), {})).get(), 1, random});
        }
        std::ranges::stable_sort(expected, {}, &Arrival::time);
        RC_ASSERT(merged_until(feeds, longest_time) == expected);
    });
}

TEST(Merge, EachWrappedCopySendsTheWholeTraceInAPeriod) {
    const auto trace = test::poisson_trace(500, 1000, 100);
    const auto traffic = trace_traffic(trace, {.random_offset = true, .loop = true});
    const std::vector<Arrival> all = merged_until({{traffic.get(), 300, Random(1)}}, 2 * trace->period());
    EXPECT_TRUE(std::ranges::is_sorted(all, {}, &Arrival::time));
    std::vector<int> counts(300);
    for (const Arrival& arrival : all) {
        ++counts[arrival.stream];
    }
    EXPECT_EQ(counts, std::vector<int>(300, 1000));
}

TEST(FluidRate, HasTheBurstsOfThePackets) {
    const OnOffSource source{1000, {Period::Kind::pareto, 0.2, 1.5}, {Period::Kind::exponential, 0.5}};
    const auto traffic = model_traffic({source, FixedSize{500}});
    const std::vector<Feed> feeds{{traffic.get(), 7, Random(3)}};
    const std::vector<Arrival> packets = merged_until(feeds, std::chrono::seconds{30});
    double fluid_bytes = 0;
    Time from{};
    for (FluidRate rate(feeds); rate.current().end < std::chrono::seconds{30}; rate.advance()) {
        fluid_bytes += rate.current().rate * to_ns(rate.current().end - from);
        from = rate.current().end;
        const auto sent = std::ranges::lower_bound(packets, from, {}, &Arrival::time) - packets.begin();
        ASSERT_NEAR(fluid_bytes / 500, static_cast<double>(sent), 7)
            << "each source is within a packet of its fluid";
    }
    EXPECT_GT(fluid_bytes, 1e7);
}

}  // namespace
}  // namespace tracequeue
