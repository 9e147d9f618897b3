#include <filesystem>

#include <gtest/gtest.h>

#include "support/files.hpp"
#include "support/inputs.hpp"
#include "tracequeue/result/replication_bytes.hpp"
#include "tracequeue/sweep/checkpoint.hpp"
#include "tracequeue/sweep/grid.hpp"

namespace tracequeue::test {
namespace {

using Texts = std::vector<std::string>;

SweepGrid grid_of(const Texts& axes) {
    std::vector<Setting> flags;
    for (const std::string& axis : axes) {
        flags.push_back({{}, "--sweep", Setting::Shape::scalar, axis, {}});
    }
    return SweepGrid(flags);
}

Json axis_of(const std::string& axis) {
    return grid_of({axis}).describe()[0UL];
}

TEST(SweepGrid, TheLastKeyChangesFastest) {
    const SweepGrid grid = grid_of({"a=1,2", "b=x, y ,z"});
    ASSERT_EQ(grid.points(), 6U);
    EXPECT_EQ(grid.assignments(1), (Texts{"a=1", "b=y"}));
    EXPECT_EQ(grid.assignments(5), (Texts{"a=2", "b=z"}));
}

TEST(SweepGrid, ARangeReachesItsEndDespiteRounding) {
    EXPECT_EQ(axis_of("h=0.1:0.3:0.1,0.95")["values"], Json(Texts{"0.1", "0.2", "0.3", "0.95"}));
    EXPECT_EQ(axis_of("d=1ms:6ms:2ms")["values"], Json(Texts{"1ms", "3ms", "5ms"}));
}

TEST(SweepGrid, CommasAndColonsInsideAValueStay) {
    EXPECT_EQ(axis_of(R"(k=["1p","2p"],{a=1,b=2},"x,y",host ::1)")["values"],
              Json(Texts{R"(["1p","2p"])", "{a=1,b=2}", R"("x,y")", "host ::1"}));
}

TEST(SweepGrid, QuantitiesGetBaseUnits) {
    EXPECT_EQ(axis_of("hop.a.rate=100M,1Gbps")["numbers"], Json::array({1e8, 1e9}));
    EXPECT_EQ(axis_of("hop.a.rate=10M,100M")["unit"].text(), "bps");
    EXPECT_EQ(axis_of("hop.a.buffer=1KiB,1MB")["numbers"], Json::array({1024, 1e6}));
    EXPECT_EQ(axis_of("hop.a.delay=500us,2ms")["unit"].text(), "s");
    EXPECT_TRUE(axis_of("hop.a.buffer=10p,1MB")["numbers"].is_null());
}

TEST(SweepGrid, RefusesWithTheRemedy) {
    const std::vector<std::pair<Texts, std::string>> cases{{{"copies"}, "write key=a,b,c"},
                                                           {{"a=1,,2"}, "empty value"},
                                                           {{"a=1", "a=2"}, "swept twice"},
                                                           {{"a=1:5"}, "from:to:step"},
                                                           {{"a=5:1:1"}, "from:to:step"},
                                                           {{"a=1:5:0"}, "from:to:step"},
                                                           {{"a=1ms:1s:1ms"}, "one unit"},
                                                           {{"a=1:1e300:1"}, "10,000 points"},
                                                           {{"a=1:101:1", "b=1:100:1"}, "10,000 points"}};
    for (const auto& one : cases) {
        const std::string error = error_of([&] { grid_of(one.first); });
        EXPECT_NE(error.find(one.second), std::string::npos) << error;
    }
}

TEST(Checkpoint, ATornLineCostsOnlyItsOwnPoint) {
    const TempFolder folder;
    const std::string path = folder.path("points");
    const Json result = Json::object({{"mean_s", 0.1 + 0.2}});
    Checkpoint(path).save("first", result);
    Checkpoint(path).save("torn", result);
    std::filesystem::resize_file(path, std::filesystem::file_size(path) - 5);
    Checkpoint(path).save("after", result);

    Checkpoint checkpoint(path);
    EXPECT_EQ(checkpoint.take("first"), result);
    EXPECT_TRUE(checkpoint.take("torn").is_null());
    EXPECT_EQ(checkpoint.take("after"), result);
}

TEST(Checkpoint, LeavesAnotherKindOfFileAlone) {
    const TempFolder folder;
    const std::string path = folder.write("link.toml", "seed = 1");
    EXPECT_NE(error_of([&] { Checkpoint{path}; }).find("not a checkpoint"), std::string::npos);
    EXPECT_EQ(read_file(path), "seed = 1");
}

TEST(Checkpoint, StaysWhileAnotherRunUsesIt) {
    const TempFolder folder;
    Checkpoint slower(folder.path("points"));
    Checkpoint(slower.path()).remove();
    EXPECT_TRUE(std::filesystem::exists(slower.path()));
    slower.remove();
    EXPECT_FALSE(std::filesystem::exists(slower.path()));
}

TEST(ReplicationBytes, KeepEveryBitAndRefuseAShortMessage) {
    Replication sent{std::vector<FlowRecord>(2), std::vector<HopRecord>(1), 7};
    sent.flows[1].wait.add(1234.5);
    sent.hops[0].backlog.jump(0.1, 0.7);
    const std::string bytes = to_bytes(sent);

    const Replication received = replication_of(bytes);
    EXPECT_EQ(received.events, 7U);
    EXPECT_EQ(received.flows.at(1).wait.total().sum, 1234.5);
    EXPECT_EQ(received.flows.at(1).wait.max(), 1234.5);
    EXPECT_EQ(received.hops.at(0).backlog.twice_area, sent.hops[0].backlog.twice_area);
    EXPECT_THROW(replication_of(bytes.substr(0, bytes.size() - 1)), std::runtime_error);
}

}  // namespace
}  // namespace tracequeue::test
