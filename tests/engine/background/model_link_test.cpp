#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "support/property.hpp"
#include "tracequeue/engine/burst/fluid_classes.hpp"
#include "tracequeue/engine/burst/packet_scale.hpp"
#include "tracequeue/engine/hybrid/backlog_draws.hpp"
#include "tracequeue/result/fidelity.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/steady.hpp"

namespace tracequeue {
namespace {

Tail exponential_tail(double at_zero, double mean) {
    Tail tail;
    for (int i = 0; i <= 2000; ++i) {
        tail.points.push_back({mean * i / 100, at_zero * std::exp(-i / 100.0)});
    }
    return tail;
}

template <typename Draw>
double share_above(double level, Draw draw) {
    constexpr int draws = 200'000;
    int higher = 0;
    for (int i = 0; i < draws; ++i) {
        higher += draw() > level ? 1 : 0;
    }
    return static_cast<double>(higher) / draws;
}

TEST(BacklogDraws, AreCorrelatedYetKeepTheDistribution) {
    BacklogModel model{exponential_tail(0.5, 1000), {}};
    const std::size_t points = model.tail.points.size();
    model.ages = {{1e3, std::vector<double>(points, 1)}, {1e5, std::vector<double>(points, 1)}};
    const BacklogDraws draws(model, 1);
    Random random(1);
    BacklogDraws::Draw last;
    double both_high = 0;
    const double high = share_above(1000, [&] {
        const bool was_high = last.bytes > 1000;
        last = draws.after(last, 1e4, random);
        both_high += was_high && last.bytes > 1000 ? 1.0 / 200'000 : 0;
        return last.bytes;
    });
    EXPECT_NEAR(high, 0.5 * std::exp(-1), 0.01);
    EXPECT_GT(both_high, 2 * high * high);
}

TEST(PacketScale, GivesTheQueuesOfEvenAndOfPoissonSources) {
    Random random(1);
    const PacketScale equal(PacketSizes({{"", model_traffic({PoissonSource{1}, FixedSize{100}})}}), 1e9);
    // Two sources of period 4 leave over a packet only when both came lately: (2 - x)^2 / 16 for x from 1
    // to 2.
    EXPECT_NEAR(share_above(120, [&] { return equal.draw({0.5, 1, 2}, random); }), 0.04, 0.002);
    const PacketScale exponential(
        PacketSizes({{"", model_traffic({PoissonSource{1}, ExponentialSize{1000}})}}), 1e9);
    EXPECT_NEAR(share_above(4000,
                            [&] {
                                return exponential.draw({0.5, 0, 0}, random);
                            }),
                0.5 * std::exp(-2), 0.004);
}

TEST(FluidClasses, KeepTheWorkOfOneQueue) {
    test::expect_property([] {
        constexpr double unlimited = FluidClasses::unlimited;
        const double room = *rc::gen::element(unlimited, 50.0);
        FluidClasses classes(1, {unlimited, unlimited, unlimited}, room);
        Random random(*rc::gen::arbitrary<std::uint64_t>());
        double total = 0;
        double highest_class = 0;
        for (int step = 0; step < 50; ++step) {
            const FluidClasses::Each rates{1.2 * random.uniform(), random.uniform() / 2,
                                           random.uniform() / 4};
            const double ns = 100 * random.uniform();
            classes.flow(rates, ns);
            total = std::clamp(total + (rates[0] + rates[1] + rates[2] - 1) * ns, 0.0, room);
            highest_class = std::max(0.0, highest_class + (rates[0] - 1) * ns);
            RC_ASSERT(std::abs(classes.total() - total) < 1e-4);
            RC_ASSERT(room != unlimited ||
                      std::abs(classes.level(FluidClasses::higher) - highest_class) < 1e-4);
        }
    });
}

TEST(ReferenceTail, MeasuresDecadesAtTheQuantilesThatItCanTell) {
    Distribution reference = Distribution::of(exponential_tail(1, 1));
    const Fidelity tenfold = *ReferenceTail(reference, 1e9).measure(exponential_tail(0.1, 1));
    EXPECT_EQ(tenfold.points.size(), 8U);
    EXPECT_NEAR(tenfold.mean_decades, 1, 1e-9);
    EXPECT_NEAR(tenfold.squared_log_difference, 1, 1e-9);
    EXPECT_NEAR(ReferenceTail(reference, 1e9).measure(exponential_tail(1, 2))->max_decades, 2, 1e-9);
    const Fidelity from_few = *ReferenceTail(reference, 2500).measure(exponential_tail(1, 2));
    EXPECT_EQ(from_few.points.size(), 8U);
    EXPECT_EQ(from_few.levels_left_out(), 4U);
    EXPECT_NEAR(from_few.max_decades, 1, 1e-9);
    EXPECT_TRUE(ReferenceTail(reference, 1e9).measure({{{0, 1}, {1, 0}}})->is_lower_bound);

    reference.standard_error = {{{0, 1e-3}, {20, 1e-3}}};
    EXPECT_EQ(ReferenceTail(reference, 1e9).measure(reference.tail)->levels_left_out(), 3U);
}

}  // namespace
}  // namespace tracequeue
