#include "tracequeue/result/e_model.hpp"

#include <gtest/gtest.h>

namespace tracequeue {
namespace {

/// ITU-T G.107, table B.1, and the rating of its default connection.
TEST(EModel, ScoresAreThePublishedOnes) {
    for (const auto& [rating, mos] :
         {std::pair{93.2, 4.41}, {90, 4.34}, {80, 4.03}, {70, 3.60}, {60, 3.10}, {50, 2.58}}) {
        EXPECT_NEAR(mos_of(rating), mos, 0.0075) << rating;
    }
}

/// Cole and Rosenbluth, "Voice over IP performance monitoring" (2001), table of Id, which has one decimal.
TEST(EModel, DelayCostsWhatIsPublished) {
    for (const auto& [ms, impairment] :
         {std::pair{25, 0.9}, {100, 2.6}, {150, 3.7}, {200, 7.4}, {250, 14.1}, {300, 20.6}, {400, 31.0}}) {
        EXPECT_NEAR(93.2 - rating_of(codec_of(0), ms / 1e3, 0), impairment, 0.2) << ms;
    }
}

/// At a loss of Bpl percent, half of what the codec has left is gone.
TEST(EModel, LossCostsWhatItsCodecAllows) {
    EXPECT_NEAR(rating_of(codec_of(0), 0, 0.251), 93.2 - 47.5, 1e-9);
    EXPECT_NEAR(rating_of(codec_of(18), 0, 0), 93.2 - 11, 1e-9);
    EXPECT_NEAR(rating_of(codec_of(18), 0, 0.19), 93.2 - 11 - 42, 1e-9);
}

}  // namespace
}  // namespace tracequeue
