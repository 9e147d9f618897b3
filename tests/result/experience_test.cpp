#include "tracequeue/result/experience.hpp"

#include <gtest/gtest.h>

namespace tracequeue {
namespace {

TEST(ExperienceTest, AllowsTheSameShareOfUnfinishedTransfersWithAnyNumberOfReplications) {
    Result result;
    FlowResult& flow = result.flows.emplace_back();
    flow.details = Json::object({{"closed_loop", Json::object({{"transfer_share", 1.0}})}});
    TcpResult& tcp = flow.tcp.emplace();
    tcp.transfers = 1000;
    for (const std::uint32_t replications : {1U, 10U}) {
        tcp.unfinished = 40;
        EXPECT_TRUE(experience_of(result, replications).at(0).is_enough());
        tcp.unfinished = 60;
        EXPECT_FALSE(experience_of(result, replications).at(0).is_enough());
    }
}

}  // namespace
}  // namespace tracequeue
