#include "tracequeue/result/record_buffers.hpp"

#include <cmath>

#include "support/property.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {
namespace {

std::vector<double> contents_of(const LogHistogram& histogram) {
    std::vector<double> contents{histogram.max()};
    for (const LogHistogram::Bin& bin : histogram.bins()) {
        contents.insert(contents.end(), {bin.count, bin.sum});
    }
    return contents;
}

/// Zeros, values in the first bin, values on a bin's edge, and any others.
double awkward_value(Random& random, std::uint64_t zeros_in_four) {
    const double value = std::exp(30 * random.uniform() - 8);
    if (random() % 4 < zeros_in_four) {
        return 0;
    }
    return random() % 4 == 0 ? LogHistogram::upper_edge(LogHistogram::bin_of(value)) : value;
}

TEST(RecordBuffers, RecordWhatSingleValuesDo) {
    test::expect_property([] {
        Random random(*rc::gen::arbitrary<std::uint64_t>());
        const std::uint64_t zeros_in_four = random() % 5;
        std::array<FlowRecord, 2> flows;
        std::array<BacklogRecord, 2> backlogs;
        std::array<std::array<StreamMemory, 5>, 2> streams;
        DeliveryBuffer deliveries(flows[1]);
        JumpBuffer jumps(backlogs[1]);
        for (std::uint64_t left = random() % 600; left > 0; --left) {
            const double wait = awkward_value(random, zeros_in_four);
            const double sojourn = wait + awkward_value(random, 0);
            const std::size_t stream = random() % 5;
            flows[0].deliver(streams[0].at(stream), 100, wait, sojourn);
            deliveries.deliver(streams[1].at(stream), 100, wait, sojourn);
            backlogs[0].jump(wait, sojourn);
            jumps.jump(wait, sojourn);
        }
        deliveries.flush();
        jumps.flush();
        for (const auto part : {&FlowRecord::wait, &FlowRecord::sojourn, &FlowRecord::jitter}) {
            RC_ASSERT(contents_of(flows[0].*part) == contents_of(flows[1].*part));
        }
        for (const auto part : {&BacklogRecord::before, &BacklogRecord::after}) {
            RC_ASSERT(contents_of(backlogs[0].*part) == contents_of(backlogs[1].*part));
        }
        RC_ASSERT(flows[0].delivered_bytes == flows[1].delivered_bytes);
        RC_ASSERT(std::abs(backlogs[0].twice_area - backlogs[1].twice_area) <=
                  1e-12 * backlogs[0].twice_area);
    });
}

}  // namespace
}  // namespace tracequeue
